// The stages of real lcores between a host and a peer, whose end is a plain Datapath.
#include <random>

#include "dataplane/datapath.h"
#include "proto/ip/ipv6.h"
#include "tests/catch.h"
#include "tests/dataplane/lcore/looped_dataplane.h"

namespace hopstack {
namespace {

// Each test has a peer of its own, since the data plane outlasts it.
class PeerOfLcores : public PacketSink {
 public:
  static constexpr size_t kRounds = 100;
  static constexpr size_t kAtOnce = 24;

  PeerOfLcores() {
    tables_.apply(link_);
    for (TableUpdate& one : session_with(self, 1, 2)) tables_.apply(std::move(one));
    datapath_.begin(tables_, Time());
    REQUIRE(dataplane->submit(session_with(peer, 2, 1), {}));
    // An lcore ends its round with the old tables, and the next change waits for that.
    REQUIRE(dataplane->submit({link_}, {}));
  }

  // Of many flows, so that both lcores get some. The largest have to be split.
  std::vector<Bytes> draw_packets(Address from, Address to) {
    std::vector<Bytes> packets;
    while (packets.size() < kAtOnce) {
      const size_t size = 8 + random_() % 1200;
      Bytes& packet = packets.emplace_back(
          copy_of(bytes_of(make_ipv6_header(from.host(), to.host(), IPPROTO_UDP, size))));
      std::generate_n(std::back_inserter(packet), size, [&] { return random_(); });
    }
    return packets;
  }

  std::vector<Bytes> encrypt(const std::vector<Bytes>& packets) {
    for (const Bytes& packet : packets) {
      Buffer buffer = storage_.fill(packet);
      if (const auto port = datapath_.from_host(buffer)) to_port(*port, buffer.bytes());
    }
    return std::exchange(frames_, {});
  }

  void receive(ByteView frame) {
    Buffer buffer = storage_.fill(frame);
    datapath_.from_port(buffer, {PortId{0}, LoopedDataplane::kMac});
  }

  void put_on_wire(const std::vector<Bytes>& frames) const {
    std::vector<std::pair<Order, Bytes>> orders;
    for (const Bytes& frame : frames) orders.emplace_back(Order{Order::Kind::kTransmit}, frame);
    std::ignore = dataplane->submit({}, std::move(orders));
  }

  void wait_until(absl::FunctionRef<bool()> condition) const {
    dataplane.wait_until(condition, [](const Report&, ByteView) {});
  }

  static inline uint16_t count = 0;
  const LoopedDataplane& dataplane = LoopedDataplane::get();
  const Address self = LoopedDataplane::kSelf;
  const Address peer{0x11223344550100U + ++count};
  std::vector<Bytes> delivered;

 private:
  std::vector<TableUpdate> session_with(Address other, size_t own_lcores, size_t its_lcores) const {
    const SessionId id{count};
    SecretKey secret;
    secret.fill(7);
    const AeadKey key(secret);
    const Session session{.peer = other,
                          .local_id = id,
                          .remote_id = id,
                          .send_key = key,
                          .receive_key = key,
                          .senders = std::vector<Session::Sender>(own_lcores),
                          .receivers = std::vector<Session::Receiver>(own_lcores * its_lcores)};
    return {update::SetRoute{other, {{link_.label}, 1000, true}},
            update::AddSession{std::make_shared<Session>(session)},
            update::SendWithSession{other, id}};
  }

  void to_port(PortId /*port*/, ByteView frame) override { frames_.push_back(copy_of(frame)); }
  void to_host(ByteView packet) override { delivered.push_back(copy_of(packet)); }
  bool to_control(Priority /*priority*/, const Report& /*report*/, ByteView /*bytes*/) override {
    return true;
  }

  const update::SetLink link_ = LoopedDataplane::loop_on(0);
  std::mt19937 random_{Catch::rngSeed()};
  Tables tables_{peer};
  Counters counters_;
  Datapath datapath_{*this, counters_};
  BufferStorage storage_;
  std::vector<Bytes> frames_;
};

}  // namespace

TEST_CASE_METHOD(PeerOfLcores, "what the host sends leaves encrypted, and its peer can read it") {
  const std::unique_ptr<Capture> wire = dataplane->capture(1);
  uint64_t misdelivered = dataplane->drops()[Drop::kMisdelivered];
  for (size_t round = 0; round < kRounds; ++round) {
    const std::vector<Bytes> packets = draw_packets(self, peer);
    for (const Bytes& packet : packets) dataplane.send_from_host(packet);
    bool is_readable = false;
    wait_until([&] {
      wire->take([&](const CapturedFrame& seen, ByteView frame) {
        is_readable |= !std::ranges::search(frame, ByteView(packets[0]).last(8)).empty();
        if (!seen.is_sent) return;
        receive(frame);
        ++misdelivered;
      });
      return delivered.size() == packets.size();
    });
    REQUIRE_FALSE(is_readable);
    REQUIRE(std::ranges::is_permutation(std::exchange(delivered, {}), packets));
  }
  // The ring brings each frame back, and here it is in the wrong place.
  wait_until([&] { return dataplane->drops()[Drop::kMisdelivered] == misdelivered; });
}

TEST_CASE_METHOD(PeerOfLcores, "the host gets its peer's packets once, and none that is changed") {
  for (size_t round = 0; round < kRounds; ++round) {
    const DropCounters before = dataplane->drops();
    const std::vector<Bytes> packets = draw_packets(peer, self);
    const std::vector<Bytes> frames = encrypt(packets);
    std::vector<Bytes> changed = frames;
    for (Bytes& frame : changed) frame.back() ^= 1;
    for (const std::vector<Bytes>& some : {changed, frames, frames}) put_on_wire(some);

    std::vector<Bytes> arrived;
    const auto dropped = [&](Drop reason) { return dataplane->drops()[reason] - before[reason]; };
    wait_until([&] {
      while (const std::optional<Bytes> packet = dataplane.receive_at_host())
        arrived.push_back(*packet);
      return arrived.size() >= packets.size() &&
             dropped(Drop::kBadCiphertext) + dropped(Drop::kReplayed) >= 2 * frames.size();
    });
    REQUIRE(std::ranges::is_permutation(arrived, packets));
    REQUIRE(dropped(Drop::kBadCiphertext) == frames.size());
  }
}

}  // namespace hopstack
