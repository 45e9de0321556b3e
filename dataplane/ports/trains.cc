#include "dataplane/ports/trains.h"

#include <netinet/in.h>

#include "proto/wire/train.h"

namespace hopstack {
namespace {

// Fewer gain nothing, and so calm traffic stays in plain frames.
constexpr size_t kShortestRun = 4;
constexpr uint32_t kChoiceLastsMs = 1000;

constexpr size_t kHeadersOnWire = sizeof(TrainHeader) - sizeof(OffloadHeader);

}  // namespace

TrainHeader TrainHeader::of(ByteView first, size_t count, size_t size) {
  const auto udp_size = static_cast<uint16_t>(sizeof(UdpHeader) + size);
  const uint16_t pseudo_header = Checksum()
                                     .add(bytes_of(BigEndian<uint32_t>(kTrainAddress)))
                                     .add(IPPROTO_UDP)
                                     .add(udp_size)
                                     .sum();
  TrainHeader header{
      .offload = {.flags = OffloadHeader::kNeedsChecksum,
                  .kind = count > 1 ? OffloadHeader::Kind::kUdp : OffloadHeader::Kind::kWhole,
                  .headers_size = kHeadersOnWire,
                  .segment_size = static_cast<uint16_t>(count > 1 ? first.size() - kMacsSize : 0),
                  .checksum_start = kHeadersOnWire - sizeof(UdpHeader),
                  .checksum_offset = offsetof(UdpHeader, checksum)},
      .macs = load<std::array<MacAddress, 2>>(first.data()),
      .ether_type = 0x0800,
      .ip = {.version_and_words = 0x45,
             .total_size = static_cast<uint16_t>(sizeof(Ipv4Header) + udp_size),
             .fragment = Ipv4Header::kDontFragment,
             .time_to_live = 1,
             .protocol = IPPROTO_UDP,
             .destination = kTrainAddress},
      .udp = {{kTrainUdpPort, kTrainUdpPort}, udp_size, pseudo_header}};
  set_checksum(header.ip);
  return header;
}

void unpack_frames(ByteView message, absl::FunctionRef<void(ByteView, ByteView)> take) {
  if (message.size() < sizeof(OffloadHeader)) return;
  const auto offload = load<OffloadHeader>(message.data());
  const ByteView bytes = message.subspan(sizeof offload);
  if (bytes.size() < kHeadersOnWire ||
      load<LinkHeader>(bytes.data()).ether_type.get() == kEtherType)
    return take({}, bytes);

  const size_t step = offload.segment_size != 0 ? offload.segment_size : bytes.size();
  for (size_t at = kHeadersOnWire; at < bytes.size(); at += step) {
    const ByteView datagram = bytes.subspan(at, std::min(step, bytes.size() - at));
    // A probe is followed by a filler of zeros.
    if (datagram[0] != 0) take(bytes.first(kMacsSize), datagram);
  }
}

// Control frames go alone. A virtual link passes a run whole, whatever its MTU, and so would pass a
// probe that is too large for it.
size_t segmentable_run(Mbufs frames) {
  const size_t size = frames[0]->data_len;
  const MacAddress& to = header_in(frames[0]).link.destination;
  const size_t most = std::min(frames.size(), (kLargestOffloadedPacket - kHeadersOnWire) / size);
  const auto is_control = [&](size_t i) {
    return header_in(frames[i]).kind() == FrameKind::kControl;
  };
  size_t length = 1;
  while (length < most && !is_control(0) && !is_control(length) &&
         frames[length - 1]->data_len == size && frames[length]->data_len <= size &&
         header_in(frames[length]).link.destination == to) {
    ++length;
  }
  return length;
}

uint64_t TrainChoice::choose(Mbufs frames, PortId port, const PortContext& context,
                             absl::FunctionRef<bool()> is_drained) {
  const auto now = static_cast<uint32_t>(context.now.time_since_epoch() / 1ms);
  uint64_t chosen = 0;
  std::optional<bool> may_change;
  for (size_t first = 0, end = 0; first < frames.size(); first = end) {
    end = first + segmentable_run(frames.subspan(first));
    const size_t most =
        context.tables->largest_frame_in_train(port, header_in(frames[first]).link.destination);
    for (size_t i = first; i < end && most != 0; ++i) {
      const FrameHeader& header = header_in(frames[i]);
      if (header.kind() != FrameKind::kData) continue;
      FlowState& flow = flows_[header.flow_hash.get() % flows_.size()];
      const bool has_chosen = flow.until_ms - now <= kChoiceLastsMs;
      if (frames[i]->data_len > most) {
        flow = {now + kChoiceLastsMs, false};
      } else if (has_chosen ? flow.in_trains
                            : end - first >= kShortestRun &&
                                  (may_change ? *may_change : may_change.emplace(is_drained()))) {
        flow = {now + kChoiceLastsMs, true};
        chosen |= uint64_t{1} << i;
      }
    }
  }
  return chosen;
}

}  // namespace hopstack
