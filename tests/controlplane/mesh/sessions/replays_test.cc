// What someone without the key can do with the frames that cross a cable.
#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

using Captured = std::vector<Mesh::Transmission>;

std::vector<Bytes> sent_by(const Mesh& mesh, const Captured& captured, const std::string& name,
                           FrameKind kind) {
  std::vector<Bytes> frames;
  for (const auto& sent : captured) {
    if (sent.from == mesh.index(name) && sent.header().kind() == kind) frames.push_back(sent.frame);
  }
  return frames;
}

struct Pair : Mesh {
  Pair() : Mesh("links: [[a, b]]\nconfig: {rekey_after: 2s}") { start(); }

  // Returns how many packets have been lost. `meanwhile` is called before each.
  int run_flow(Duration span, const std::function<void()>& meanwhile = [] {}) {
    int lost = 0;
    for (Duration left = span; left > 0s; left -= 20ms) {
      meanwhile();
      lost += send("a", packet("a", "b"), "b", 20ms).empty() ? 1 : 0;
    }
    return lost;
  }

  const Captured& captured = capture();
};

TEST_CASE_METHOD(Pair, "neither forged nor replayed handshakes starve a rekey") {
  run_flow(7s);
  const bool are_forged = GENERATE(true, false);
  const std::map<std::string, std::vector<Bytes>> old{
      {"b", sent_by(*this, captured, "a", FrameKind::kHandshake)},
      {"a", sent_by(*this, captured, "b", FrameKind::kHandshake)}};
  network().on_transmission = nullptr;
  int lost = 0;
  network().on_host_packet = [&](auto&&...) { --lost; };
  // At every step of the simulator, so that the flood takes each token before a true frame can.
  for (int step = 0; step < 8000; ++step) {
    for (const auto& [target, frames] : old) {
      for (int i = 0; i < (step == 0 ? 600 : 2); ++i) {
        Bytes frame = frames[network().random()() % frames.size()];
        if (are_forged) store(&frame[frame.size() - 8], network().random()());
        network().inject_frame(index(target), PortId{0}, frame);
      }
    }
    if (step % 20 == 0) {
      ++lost;
      network().send_packet(index("a"), packet("a", "b"));
    }
    network().run_for(1ms);
  }
  CHECK(drops("b", Drop::kRateLimited) > 1000);
  CHECK(lost == 0);
}

TEST_CASE_METHOD(Pair, "an initiation is not answered again once its session has gone") {
  run_flow(3s);
  const std::vector<Bytes> initiations = sent_by(*this, captured, "a", FrameKind::kHandshake);
  network().run_for(60s);
  const size_t answers = sent_by(*this, captured, "b", FrameKind::kHandshake).size();
  for (const Bytes& frame : initiations) network().inject_frame(index("b"), PortId{0}, frame);
  network().run_for(1s);
  CHECK(sent_by(*this, captured, "b", FrameKind::kHandshake).size() == answers);
  CHECK(drops("b", Drop::kReplayed) == initiations.size());
}

TEST_CASE_METHOD(Pair,
                 "initiations from before a restart push out no session that is being opened") {
  run_flow(20s);
  std::vector<Bytes> initiations = sent_by(*this, captured, "a", FrameKind::kHandshake);
  REQUIRE(initiations.size() > 5);
  apply(Event::Kind::kRestart, {"b"});
  network().run_for(60s);
  const auto answers = [&] { return sent_by(*this, captured, "b", FrameKind::kHandshake).size(); };
  const size_t before = answers();
  int delivered = 0;
  network().on_host_packet = [&](auto&&...) { ++delivered; };
  network().send_packet(index("a"), packet("a", "b"));
  for (int step = 0; step < 1000 && answers() == before; ++step) network().run_for(1ms);
  for (int round = 0; round < 20; ++round) {
    for (const Bytes& frame : initiations) network().inject_frame(index("b"), PortId{0}, frame);
  }
  network().run_for(1s);
  CHECK(delivered == 1);
  CHECK(answers() - before <= 1 + 6 * initiations.size());
}

// The error is a true one of b's, about a link that has been down.
TEST_CASE("an error about a frame of an old session moves no route") {
  Mesh mesh("links: [[a, b], [b, c], [a, d], [d, e], [e, c]]\nconfig: {rekey_after: 2s}",
            GENERATE("ssr", "hybrid"));
  const Captured& captured = mesh.start().capture();
  const auto keep_busy = [&](int packets) {
    for (int i = 0; i < packets; ++i) mesh.send("a", mesh.packet("a", "c"), "c", 100ms);
  };
  keep_busy(5);
  const Bytes old = sent_by(mesh, captured, "a", FrameKind::kData).back();
  keep_busy(100);
  REQUIRE(mesh.path("a", "c") == Names{"a", "b", "c"});

  mesh.drive("b", [&](Node& node, Time now) {
    node.handle_report(now,
                       {.kind = Report::Kind::kUndeliverable,
                        .reason = Drop::kDeadLabel,
                        .label = mesh.link("b", "c")->label()},
                       old);
  });
  mesh.network().run_for(3ms);
  CHECK(mesh.path("a", "c") == Names{"a", "b", "c"});
}

}  // namespace
}  // namespace hopstack
