// Several lcores at each end of one session.
#include <set>
#include <thread>

#include "dataplane/datapath.h"
#include "tests/catch.h"
#include "tests/dataplane/two_link_node.h"
#include "tests/packets.h"

namespace hopstack {
namespace {

constexpr unsigned kLcores = 3;

struct EdgeOnLcore : PacketSink {
  EdgeOnLcore(const Tables& tables, unsigned index)
      : datapath(*this, counters, 0, {index, kLcores}) {
    datapath.begin(tables, Time());
  }

  void to_port(PortId /*port*/, ByteView frame) override { frames.push_back(copy_of(frame)); }
  void to_host(ByteView /*packet*/) override { ++delivered; }
  bool to_control(Priority /*priority*/, const Report& /*report*/, ByteView /*bytes*/) override {
    return true;
  }

  Counters counters;
  Datapath datapath;
  BufferStorage storage;
  std::vector<Bytes> frames;
  size_t delivered = 0;
};

// The node has a session with a peer to the west.
Tables tables_with(Address self, Address peer, size_t subspaces, const LinkHeader& link) {
  Tables tables(self);
  tables.apply(update::SetLink{link.label.get(), PortId{0}, link, 1000});
  tables.apply(update::SetRoute{peer, {{link.label.get()}, 1000}});
  tables.apply(update::AddSession{std::make_shared<Session>(
      Session{.peer = peer,
              .local_id = SessionId{1},
              .remote_id = SessionId{1},
              .senders = std::vector<Session::Sender>(subspaces),
              .receivers = std::vector<Session::Receiver>(subspaces * kLcores)})});
  tables.apply(update::SendWithSession{peer, SessionId{1}});
  return tables;
}

SessionHeader session_header_of(ByteView frame) {
  return load<SessionHeader>(header_of(frame)->payload().data());
}

struct TwoEnds {
  static constexpr Address kNear{0x1101};
  static constexpr Address kFar{0x2202};
  static constexpr LinkHeader kForth = TwoLinkNode::kToWest;

  // All lcores send at once, and every tenth packet has to be split.
  static std::vector<std::vector<Bytes>> send(size_t subspaces, size_t packets) {
    const Tables tables = tables_with(kNear, kFar, subspaces, kForth);
    const Bytes small = tcp_packet(kNear.to_string(), kFar.to_string());
    const Bytes large = tcp_packet(kNear.to_string(), kFar.to_string(), {.size = 1100});
    std::vector<std::vector<Bytes>> frames(kLcores);
    std::vector<std::jthread> threads;
    for (unsigned index = 0; index < kLcores; ++index) {
      threads.emplace_back([&, index] {
        EdgeOnLcore lcore(tables, index);
        for (size_t number = 0; number < packets; ++number) {
          Buffer buffer = lcore.storage.fill(number % 10 == 0 ? large : small);
          if (const auto port = lcore.datapath.from_host(buffer))
            lcore.to_port(*port, buffer.bytes());
        }
        frames[index] = std::move(lcore.frames);
      });
    }
    threads.clear();
    return frames;
  }
};

}  // namespace

TEST_CASE_METHOD(TwoEnds, "lcores that encrypt at once use no nonce twice") {
  const size_t subspaces = GENERATE(1, 2, kLcores);
  std::set<uint64_t> counters;
  for (const std::vector<Bytes>& frames : send(subspaces, 10'000)) {
    for (const Bytes& frame : frames) counters.insert(session_header_of(frame).counter.get());
  }
  CHECK(counters.size() == kLcores * 11'000);
  CHECK(*counters.rbegin() >> kSubspaceShift == subspaces - 1);
}

TEST_CASE_METHOD(TwoEnds,
                 "an lcore that is far behind the others loses nothing, and replays nothing") {
  const size_t packets = ReplayWindow::kSize * 9 / 8;
  const Tables tables = tables_with(kFar, kNear, kLcores,
                                    {kForth.source, kForth.destination, kEtherType, kForth.label});
  std::vector<std::unique_ptr<EdgeOnLcore>> lcores;
  for (unsigned index = 0; index < kLcores; ++index)
    lcores.push_back(std::make_unique<EdgeOnLcore>(tables, index));

  for (const std::vector<Bytes>& frames : send(kLcores, packets)) {
    for (const Bytes& frame : frames) {
      for (int copy = 0; copy < 2; ++copy) {
        for (const auto& lcore : lcores) {
          Buffer buffer = lcore->storage.fill(frame);
          lcore->datapath.from_port(buffer, {PortId{0}, kForth.destination});
        }
      }
    }
  }
  size_t delivered = 0;
  size_t replayed = 0;
  for (const auto& lcore : lcores) {
    delivered += lcore->delivered;
    replayed += lcore->counters.drops[Drop::kReplayed];
  }
  CHECK(delivered == kLcores * packets);
  CHECK(replayed > delivered);
}

}  // namespace hopstack
