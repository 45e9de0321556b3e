#include "proto/crypto/aead.h"
#include "proto/ip/ipv6.h"
#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

struct Icmp {
  int type = 0;
  int code = 0;
  uint32_t parameter = 0;

  bool operator==(const Icmp&) const = default;
};

Icmp icmp_in(const std::vector<Bytes>& packets) {
  REQUIRE(packets.size() == 1);
  const Bytes& packet = packets[0];
  REQUIRE(ipv6_header_of(packet)->next_header == 58);
  return {packet[40], packet[41], load<BigEndian<uint32_t>>(&packet[44]).get()};
}

// What a member can do with its own session and a changed daemon.
void send_as_member(Mesh& mesh, ByteView plaintext) {
  const Tables& tables = mesh.network().simulated(mesh.index("a"))->tables();
  Session& session = *tables.session_to(mesh.network().address(mesh.index("b")));
  FrameHeader header = make_header(FrameKind::kData, tables.self(), session.peer,
                                   sizeof(SessionHeader) + plaintext.size() + kAeadTagSize);
  header.link = mesh.link("a", "b")->target().header;
  Bytes frame = copy_of(bytes_of(header));
  append(frame, bytes_of(SessionHeader{session.remote_id, session.senders[0].frames}));
  append(frame, plaintext);
  frame.resize(header.frame_size());
  session.send_key.seal(session.senders[0].frames++, header.end_to_end_fields(),
                        ByteSpan(frame).last(plaintext.size() + kAeadTagSize));
  mesh.network().inject_frame(mesh.index("b"), PortId{0}, frame);
}

}  // namespace

TEST_CASE("a link with a hidden, smaller MTU is no black hole") {
  const int mtu = GENERATE(1496, 1400, 1280, 600);
  Mesh mesh(fmt::format("links: [[a, b], {{between: [b, c], mtu: {}}}, [c, d]]", mtu));
  mesh.start();
  const Bytes least = mesh.packet("a", "d", 1280);
  CHECK(mesh.send("a", least, "d") == std::vector<Bytes>{least});

  const Icmp error = icmp_in(mesh.send("a", mesh.packet("a", "d", 1440), "a"));
  CHECK(error.type == 2);
  CHECK(std::cmp_greater_equal(error.parameter,
                               std::max(1280, mtu - 60 - static_cast<int>(kDetourRoom))));
  const Bytes fitting = mesh.packet("a", "d", error.parameter);
  CHECK(mesh.send("a", fitting, "d") == std::vector<Bytes>{fitting});
}

TEST_CASE("an MTU that shrinks under a flow is found too") {
  Mesh mesh("links: [[a, b], [b, c], [c, d]]");
  mesh.start();
  REQUIRE(mesh.send("a", mesh.packet("a", "d", 1400), "d").size() == 1);
  mesh.network().properties(1).mtu = 1400;
  CHECK(mesh.run_until(
      [&] { return !mesh.send("a", mesh.packet("a", "d", 1400), "a", 100ms).empty(); }));
}

TEST_CASE("250 hops work, and more get a counted drop and an ICMP error", "[large]") {
  Mesh mesh("generate: {shape: line, nodes: 252}");
  mesh.start();
  const Bytes packet = mesh.packet("0", "250", 1280);
  CHECK(mesh.send("0", packet, "250", 15s) == std::vector<Bytes>{packet});
  CHECK(icmp_in(mesh.send("0", mesh.packet("0", "251"), "0", 15s)) == Icmp{3, 0, 0});
  CHECK(mesh.drops("0", Drop::kPathTooLong) == 1);
}

TEST_CASE("the host cannot send with another node's source address") {
  Mesh mesh("links: [[a, b], [b, c]]");
  mesh.start();
  CHECK(icmp_in(mesh.send("a", mesh.packet("c", "b"), "a")) == Icmp{1, 5, 0});
  CHECK(mesh.drops("a", Drop::kForeignSource) == 1);
}

TEST_CASE("a member's packet gets to the host only with its own source and the host's prefix") {
  Mesh mesh("links: [[a, b], [b, c]]");
  REQUIRE(mesh.start().path("a", "b").size() == 2);
  size_t delivered = 0;
  mesh.network().on_host_packet = [&](const auto&...) { ++delivered; };
  send_as_member(mesh, mesh.packet("c", "b"));
  send_as_member(mesh, mesh.packet("a", "c"));
  CHECK(delivered == 0);
  CHECK(mesh.drops("b", Drop::kSpoofedSource) == 1);
  CHECK(mesh.drops("b", Drop::kForeignDestination) == 1);
  send_as_member(mesh, mesh.packet("a", "b"));
  CHECK(delivered == 1);
}

}  // namespace hopstack
