#include "dataplane/dpdk/packet_io.h"

#include <netinet/in.h>
#include <rte_mbuf.h>

#include "dataplane/buffer.h"
#include "dataplane/dpdk/udp_io.h"
#include "proto/train.h"

namespace hopstack {
namespace {

// Fewer gain nothing, and so calm traffic stays in plain frames.
constexpr size_t kShortestTrain = 4;

ByteView frame_in(const rte_mbuf* mbuf) {
  return {rte_pktmbuf_mtod(mbuf, uint8_t*), mbuf->data_len};
}

iovec part_of(ByteView bytes) { return {const_cast<uint8_t*>(bytes.data()), bytes.size()}; }

// How many of the first frames can go as one train: all for one neighbour, and of one size.
size_t train_length(PortId port, std::span<rte_mbuf*> frames, const Tables& tables) {
  const ByteView first = frame_in(frames[0]);
  const auto to = load<MacAddress>(first.data());
  if (frames.size() < kShortestTrain || first.size() > tables.largest_frame_in_train(port, to))
    return 0;
  const size_t most = std::min(frames.size(), kLargestOffloadedPacket / first.size());
  size_t length = 1;
  while (length < most && frames[length]->data_len == first.size() &&
         load<MacAddress>(frame_in(frames[length]).data()) == to) {
    ++length;
  }
  return length;
}

}  // namespace

size_t PacketIo::receive(int socket, absl::FunctionRef<void(ByteView, ByteView)> take) {
  std::array<iovec, kMaxArrivals> parts;
  std::array<mmsghdr, kMaxArrivals> messages;
  for (size_t i = 0; i < kMaxArrivals; ++i) {
    parts[i] = {&(*arrivals_)[i], sizeof(Arrival)};
    messages[i].msg_hdr = {.msg_iov = &parts[i], .msg_iovlen = 1};
  }
  const int count = recvmmsg(socket, messages.data(), kMaxArrivals, MSG_DONTWAIT, nullptr);

  size_t frames = 0;
  for (int i = 0; i < count; ++i) {
    const ByteView bytes = ByteView((*arrivals_)[i].bytes)
                               .first(std::max<size_t>(messages[i].msg_len, sizeof(OffloadHeader)) -
                                      sizeof(OffloadHeader));
    if (bytes.size() < sizeof(TrainHeader) ||
        load<LinkHeader>(bytes.data()).ether_type.get() == kEtherType) {
      take({}, bytes);
      ++frames;
      continue;
    }
    // Whether the train has come whole or as datagrams, each frame's header says where it ends.
    for (size_t at = sizeof(TrainHeader); at < bytes.size(); ++frames) {
      const FrameHeader* header = header_of(bytes.subspan(at - kMacsSize));
      if (header == nullptr || header->link.ether_type.get() != kEtherType) break;
      take(bytes.first(kMacsSize), bytes.subspan(at, header->frame_size() - kMacsSize));
      at += header->frame_size() - kMacsSize;
    }
  }
  return frames;
}

PacketIo::Locomotive PacketIo::locomotive_for(ByteView first_frame, size_t payload_size) {
  const auto udp_size = static_cast<uint16_t>(sizeof(UdpHeader) + payload_size);
  const uint16_t pseudo_header = Checksum()
                                     .add(bytes_of(BigEndian<uint32_t>(kTrainAddress)))
                                     .add(IPPROTO_UDP)
                                     .add(udp_size)
                                     .sum();
  Locomotive front{
      .offload = {.flags = OffloadHeader::kNeedsChecksum,
                  .kind = OffloadHeader::Kind::kUdp,
                  .headers_size = sizeof(TrainHeader),
                  .segment_size = static_cast<uint16_t>(first_frame.size() - kMacsSize),
                  .checksum_start = offsetof(TrainHeader, udp),
                  .checksum_offset = offsetof(UdpHeader, checksum)},
      .header = {.macs = load<std::array<MacAddress, 2>>(first_frame.data()),
                 .ether_type = 0x0800,
                 .ip = {.version_and_words = 0x45,
                        .total_size = static_cast<uint16_t>(sizeof(Ipv4Header) + udp_size),
                        .fragment = Ipv4Header::kDontFragment,
                        .time_to_live = 1,
                        .protocol = IPPROTO_UDP,
                        .destination = kTrainAddress},
                 .udp = {kTrainUdpPort, kTrainUdpPort, udp_size, pseudo_header}}};
  set_checksum(front.header.ip);
  return front;
}

size_t PacketIo::send(PortId port, int socket, std::span<rte_mbuf*> frames, const Tables& tables) {
  size_t count = 0;
  iovec* part = parts_.data();
  for (std::span<rte_mbuf*> left = frames; !left.empty(); ++count) {
    iovec* const first_part = part;
    const ByteView first = frame_in(left[0]);
    if (const size_t length = train_length(port, left, tables); length >= kShortestTrain) {
      locomotives_[count] = locomotive_for(first, length * (first.size() - kMacsSize));
      *part++ = part_of(bytes_of(locomotives_[count]));
      for (const rte_mbuf* frame : left.first(length))
        *part++ = part_of(frame_in(frame).subspan(kMacsSize));
      left = left.subspan(length);
    } else {
      *part++ = part_of(bytes_of(no_offload_));
      *part++ = part_of(first);
      left = left.subspan(1);
    }
    messages_[count].msg_hdr = {.msg_iov = first_part,
                                .msg_iovlen = static_cast<size_t>(part - first_part)};
  }

  send_messages(socket, std::span(messages_).first(count));
  size_t failed = 0;
  for (const mmsghdr& message : std::span(messages_).first(count))
    failed += message.msg_len == 0 ? message.msg_hdr.msg_iovlen - 1 : 0;
  return failed;
}

void PacketIo::send_as_train(int socket, ByteView frame) {
  static constexpr std::array<uint8_t, BufferStorage::kCapacity> kFiller{};
  const ByteView payload = frame.subspan(kMacsSize);
  const Locomotive front = locomotive_for(frame, 2 * payload.size());
  std::array parts{part_of(bytes_of(front)), part_of(payload),
                   part_of(ByteView(kFiller).first(payload.size()))};
  mmsghdr message{{.msg_iov = parts.data(), .msg_iovlen = parts.size()}};
  send_messages(socket, {&message, 1});
}

}  // namespace hopstack
