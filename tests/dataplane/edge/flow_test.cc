#include "dataplane/edge/flow.h"

#include <random>

#include "dataplane/edge/flow_learner.h"
#include "dataplane/edge/mss.h"
#include "tests/catch.h"
#include "tests/packets.h"

namespace hopstack {
namespace {

using Role = FlowPacket::Role;

FiveTuple tuple_of(ByteView packet) {
  FiveTuple tuple{};
  REQUIRE(read_flow(packet, tuple).role != Role::kNone);
  return tuple;
}

Role role_of(ByteView packet) {
  FiveTuple tuple{};
  return read_flow(packet, tuple).role;
}

// A LAN's device, and a packet of its own before and after the gateway's NAT.
struct Learning {
  static constexpr Time kNow{1h};

  static Bytes entering(uint16_t port, size_t size = 10) {
    return tcp_packet("192.168.1.2", "203.0.113.1", {.size = size, .source_port = port});
  }
  static Bytes leaving(uint16_t port, size_t size = 10) {
    return tcp_packet("198.51.100.1", "203.0.113.1",
                      {.size = size, .source_port = port, .time_to_live = 63});
  }
  void enter(const Bytes& packet, Adjacency from) {
    learner->note_entering(kNow, {tuple_of(packet), from}, packet);
  }

  const Adjacency lan{PortId{1}, {2, 0, 0, 0, 0, 1}};
  const std::unique_ptr<FlowLearner> learner = std::make_unique<FlowLearner>(0x5eed'0123'4567'89ab);
};

}  // namespace

TEST_CASE("a rewritten packet is what one made with the new addresses and ports would be") {
  std::mt19937 random(1);
  const bool ipv4 = GENERATE(true, false);
  const auto address = [&] {
    return ipv4 ? to_string(mapped(random()))
                : fmt::format("fd00:{:x}::{:x}", random() % 65536, random() % 65536);
  };
  size_t wrong = 0;
  for (int round = 0; round < 2000; ++round) {
    TcpSegment segment{.sequence = static_cast<uint32_t>(random()),
                       .size = random() % 9,
                       .source_port = static_cast<uint16_t>(random()),
                       .time_to_live = static_cast<uint8_t>(2 + random() % 254)};
    Bytes packet = tcp_packet(address(), address(), segment);
    segment.source_port = static_cast<uint16_t>(random());
    --segment.time_to_live;
    const std::string source = address();
    const std::string destination = address();
    const Bytes wanted = tcp_packet(source, destination, segment);

    const FiveTuple before = tuple_of(packet);
    const FiveTuple after{*parse_ip(source), *parse_ip(destination), {segment.source_port, 80}, 6};
    const Rewrite rewrite(before, after);
    rewrite.apply(packet.data());
    wrong += packet == wanted && rewrite.after(before) == after ? 0 : 1;
  }
  CHECK(wrong == 0);
}

TEST_CASE("a datagram without a checksum gets none, and no other loses its own") {
  Bytes packet = tcp_packet("10.0.0.1", "10.0.0.2", {.size = 0});
  auto& ip = *reinterpret_cast<Ipv4Header*>(packet.data());
  ip.protocol = IPPROTO_UDP;
  set_checksum(ip);
  store(&packet[sizeof ip], UdpHeader{{1, 2}, 20, 0});
  FiveTuple after = tuple_of(packet);
  after.source = *parse_ip("10.9.9.9");
  const Rewrite rewrite(tuple_of(packet), after);

  size_t without = 0;
  for (uint32_t checksum = 0; checksum <= UINT16_MAX; ++checksum) {
    Bytes copy = packet;
    auto& udp = *reinterpret_cast<UdpHeader*>(&copy[sizeof ip]);
    udp.checksum = static_cast<uint16_t>(checksum);
    rewrite.apply(copy.data());
    without += udp.checksum.get() == 0 ? 1 + checksum : 0;
  }
  CHECK(without == 1);
}

TEST_CASE("only plain data belongs on the fast path") {
  const auto packet = [](const TcpSegment& segment) {
    return tcp_packet("10.0.0.1", "10.0.0.2", segment);
  };
  const auto changed = [&](void (*change)(Ipv4Header&)) {
    Bytes bytes = packet({});
    change(*reinterpret_cast<Ipv4Header*>(bytes.data()));
    set_checksum(*reinterpret_cast<Ipv4Header*>(bytes.data()));
    return role_of(bytes);
  };
  CHECK(role_of(packet({})) == Role::kData);
  for (const uint8_t flags : {0x02, 0x12, 0x11, 0x04})
    CHECK(role_of(packet({.flags = flags})) == Role::kControl);
  CHECK(role_of(packet({.flags = 0})) == Role::kNone);
  CHECK(role_of(packet({.time_to_live = 1})) == Role::kNone);
  CHECK(role_of(tcp_packet("fd00::1", "fd00::2", {.time_to_live = 1})) == Role::kNone);
  CHECK(changed([](Ipv4Header& ip) { ip.fragment = Ipv4Header::kMoreFragments; }) == Role::kNone);
  CHECK(changed([](Ipv4Header& ip) { ip.version_and_words = 0x46; }) == Role::kNone);
  CHECK(changed([](Ipv4Header& ip) { ip.protocol = IPPROTO_ICMP; }) == Role::kNone);
  CHECK(changed([](Ipv4Header& ip) { ip.total_size = 51; }) == Role::kNone);

  Bytes damaged = packet({});
  damaged[4] ^= 1;
  CHECK(role_of(damaged) == Role::kNone);
  Bytes padded = packet({});
  padded.resize(80);
  FiveTuple tuple{};
  CHECK(read_flow(padded, tuple).size == 50);
}

TEST_CASE_METHOD(Learning, "a packet that comes out of Linux again is a sample of its flow") {
  enter(entering(1), lan);
  enter(entering(2), lan);
  const std::optional<FlowSample> sample = learner->note_leaving(kNow, leaving(2));
  REQUIRE(sample);
  CHECK(sample->key == FlowKey{tuple_of(entering(2)), lan});
  CHECK(sample->left == tuple_of(leaving(2)));

  SECTION("and the next one is not, unless it is larger") {
    learner->forget();
    enter(entering(2), lan);
    enter(entering(2, 1000), lan);
    CHECK_FALSE(learner->note_leaving(kNow, leaving(2)));
    CHECK(learner->note_leaving(kNow, leaving(2, 1000))->action.max_size == 1040);
  }
}

TEST_CASE_METHOD(Learning, "what Linux has not plainly forwarded is no sample") {
  enter(entering(1), lan);
  Bytes out = leaving(1);
  SECTION("it has other data") { out = leaving(1, 11); }
  SECTION("it has been bridged") { out = entering(1); }
  SECTION("the TAPs have been empty since") { learner->forget(); }
  SECTION("the same has come from another port") { enter(entering(1), {PortId{2}, lan.mac()}); }
  SECTION("the same has come from a peer") { enter(entering(1), Adjacency(Address(7))); }
  SECTION("a rule has set its DSCP") {
    out[1] = 0xb8;
    set_checksum(*reinterpret_cast<Ipv4Header*>(out.data()));
  }
  CHECK_FALSE(learner->note_leaving(kNow, out));
}

TEST_CASE("a SYN asks for no more than its path takes") {
  const bool ipv4 = GENERATE(true, false);
  const size_t padding = GENERATE(0, 1, 4);
  const auto syn = [&](size_t mss, uint8_t flags = 0x02) {
    Bytes options(padding, 1);
    append(options, Bytes{2, 4, static_cast<uint8_t>(mss >> 8), static_cast<uint8_t>(mss)});
    options.resize(8);
    return tcp_packet(ipv4 ? "10.0.0.1" : "fd00::1", ipv4 ? "10.0.0.2" : "fd00::2",
                      {.flags = flags, .options = options});
  };
  const auto clamped = [](Bytes packet, size_t most) {
    clamp_mss(*IpPacket::of(packet), packet, most);
    return packet;
  };
  CHECK(clamped(syn(1460), 1300) == syn(ipv4 ? 1260 : 1240));
  CHECK(clamped(syn(1200), 1300) == syn(1200));
  CHECK(clamped(syn(1460), 100) == syn(536));
  CHECK(clamped(syn(1460, 0x10), 1300) == syn(1460, 0x10));
}

}  // namespace hopstack
