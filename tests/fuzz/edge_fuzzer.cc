// Packets from the host, and authentic frames with any plaintext, into the edge.

#include "dataplane/datapath.h"
#include "dataplane/edge/offload.h"
#include "proto/crypto/aead.h"
#include "tests/dataplane/two_link_node.h"
#include "tests/fuzz/fuzz.h"
#include "tests/packets.h"

using namespace hopstack;

namespace {

constexpr Address kPeer{1};
constexpr uint16_t kMtu = 700;
constexpr const char* kPeersGuestAddress = "198.19.0.3";

struct CheckingSink : PacketSink {
  void to_port(PortId /*port*/, ByteView frame) override {
    expect(header_of(frame) != nullptr && frame.size() <= kMtu + kEthernetHeaderSize,
           "frames are whole and fit");
  }
  void to_host(ByteView given) override {
    Bytes packet = copy_of(given);
    const std::optional<IpPacket> ip = IpPacket::of(packet);
    expect(ip.has_value(), "the host gets whole packets");
    expect(Address::owning(ip->source) == kPeer || ip->source == TwoLinkNode::kSelf.host() ||
               ip->source == parse_ip("198.19.0.2") || ip->source == parse_ip(kPeersGuestAddress),
           "no source is forged");
    coalescer->add(packet, [](const OffloadHeader& offload, ByteSpan joined) {
      expect(segment(offload, joined, [](ByteView, ByteView) {}),
             "what is joined can be segmented");
    });
  }
  bool to_control(Priority /*priority*/, const Report& /*report*/, ByteView /*bytes*/) override {
    return true;
  }

  std::unique_ptr<Coalescer> coalescer = std::make_unique<Coalescer>();
};

// `noise` laid over a good packet with `size` bytes of data, in IPv4 if that is odd.
Bytes packet_like(Address from, Address to, size_t size, ByteView noise) {
  const TcpSegment tcp{.size = size};
  Bytes packet = size % 2 == 0   ? tcp_packet(from.to_string(), to.to_string(), tcp)
                 : from == kPeer ? tcp_packet("0.0.0.1", "0.0.0.2", tcp)
                                 : tcp_packet("198.19.0.1", kPeersGuestAddress, tcp);
  std::ranges::transform(packet, noise, packet.begin(), std::bit_xor());
  return packet;
}

Bytes sealed(const Session& session, uint64_t counter, ByteView plaintext) {
  const size_t text_size = plaintext.size() + kAeadTagSize;
  Bytes frame =
      TwoLinkNode::frame_from_west({}, TwoLinkNode::kSelf, sizeof(SessionHeader) + text_size);
  const ByteSpan text = ByteSpan(frame).last(text_size);
  *reinterpret_cast<SessionHeader*>(text.data() - sizeof(SessionHeader)) = {session.local_id,
                                                                            counter};
  std::ranges::copy(plaintext, text.begin());
  session.receive_key.seal(counter, header_of(frame)->end_to_end_fields(), text);
  return frame;
}

}  // namespace

void fuzz_edge(ByteView input) {
  TwoLinkNode node;
  const auto session = std::make_shared<Session>(
      Session{.peer = kPeer, .local_id = SessionId{1}, .guest = GuestNumber::kFirstPeer});
  const auto networks = std::make_shared<Networks>();
  networks->guests = IpPrefix::parse("198.19.0.0/16");
  node.tables.apply(update::SetNetworks{networks});
  node.tables.apply(update::AddSession{session});
  node.tables.apply(update::SendWithSession{kPeer, session->local_id});
  node.tables.apply(
      update::SetRoute{kPeer, {Labels(1 + take_byte(input) % kMaxHops, TwoLinkNode::kEast), kMtu}});
  CheckingSink sink;
  Counters counters;
  Datapath datapath(sink, counters);
  datapath.begin(node.tables, Time());

  const auto storage = std::make_unique<BufferStorage>();
  while (!input.empty()) {
    const uint8_t kind = take_byte(input) % 3;
    const uint8_t counter = take_byte(input);
    const size_t size = size_t{7} * take_byte(input);
    const ByteView noise = take(input, take_byte(input));
    if (kind == 0) {
      Buffer packet = storage->fill(packet_like(TwoLinkNode::kSelf, kPeer, size, noise));
      if (const auto port = datapath.from_host(packet)) sink.to_port(*port, packet.bytes());
    } else {
      const Bytes plaintext =
          kind == 1 ? packet_like(kPeer, TwoLinkNode::kSelf, size, noise) : copy_of(noise);
      Buffer frame = storage->fill(sealed(*session, counter, plaintext));
      datapath.from_port(frame, TwoLinkNode::kFromWest);
    }
  }
}
