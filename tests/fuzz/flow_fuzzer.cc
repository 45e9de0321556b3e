// Any packet into the parsers of the fast path, and any message into that of trains.

#include "dataplane/edge/flow_learner.h"
#include "dataplane/edge/mss.h"
#include "dataplane/ports/trains.h"
#include "tests/fuzz/fuzz.h"
#include "tests/packets.h"

using namespace hopstack;

namespace {

uint16_t transport_sum(ByteView packet) {
  const IpPacket ip = *IpPacket::of(packet);
  return pseudo_header_sum(ip).add(packet.first(ip.size).subspan(ip.header_size)).sum() %
         UINT16_MAX;
}

}  // namespace

void fuzz_flow(ByteView input) {
  unpack_frames(input, [&](ByteView, ByteView rest) {
    expect(rest.data() + rest.size() <= input.data() + input.size(), "frames lie within a train");
  });

  // The input is laid over a good packet, which gets it past the first checks.
  const bool ipv4 = take_byte(input) % 2 == 0;
  const TcpSegment segment{.size = take_byte(input), .options = {1, 2, 4, 5, 180, 1, 1, 0}};
  Bytes packet = ipv4 ? tcp_packet("10.0.0.1", "10.0.0.2", segment)
                      : tcp_packet("fd00::1", "fd00::2", segment);
  const size_t cut = take_byte(input) % packet.size();
  std::ranges::transform(packet, input, packet.begin(), std::bit_xor());
  packet = copy_of(ByteView(packet).first(packet.size() - cut));

  if (const std::optional<IpPacket> ip = IpPacket::of(packet)) {
    const uint16_t sum = transport_sum(packet);
    clamp_mss(*ip, packet, 1300);
    expect(transport_sum(packet) == sum, "clamping keeps the checksum as right or wrong as it was");
  }

  FlowKey key{.from = Adjacency(Address(1))};
  const FlowPacket read = read_flow(packet, key.tuple, /*is_verified=*/true);
  if (read.role != FlowPacket::Role::kData) return;
  expect(IpPacket::of(packet)->size == read.size, "both parsers agree");
  static const auto kLearner = std::make_unique<FlowLearner>(1);
  kLearner->note_entering(Time(), key, packet);

  const FiveTuple after = key.tuple.reversed();
  const uint16_t sum = transport_sum(packet);
  Rewrite(key.tuple, after).apply(packet.data());
  expect(transport_sum(packet) == sum, "rewriting keeps the checksum as right or wrong as it was");
  expect(IpPacket::of(packet)->source == after.source, "the packet has its new address");
  kLearner->note_leaving(Time(), packet);
  kLearner->forget();
}
