// After any history of faults, the mesh settles and every connected pair delivers. A history
// follows from its seed alone, and a failure names the seed.

#include "tests/catch.h"
#include "tests/mesh.h"
#include "tools/lab/rig/generators.h"

namespace hopstack {
namespace {

// Long enough for a silent cut on an idle link to be noticed, and for what lay on it to mend.
constexpr Duration kQuiet = 60s;
// A route may rightly cross a link that loses a little.
constexpr int kTriesUnderLoss = 5;

class History {
 public:
  History(const std::string& protocol, uint64_t seed, size_t most_nodes)
      : random_(seed), mesh_(random_rig(protocol, most_nodes), seed), network_(mesh_.network()) {}

  void happen() {
    network_.set_jitter(below(2) == 0 ? 0ms : 8ms);
    network_.start_all();
    for (size_t faults = 5 + below(40); faults > 0; --faults) {
      network_.run_for(below(3) == 0 ? below(8000) * 1ms : below(100) * 1ms);
      strike();
      for (const auto& [from, to] : network_.ground_truth().draw_pairs(below(4), random_)) {
        network_.send_packet(from, make_packet(network_.address(from), network_.address(to), {}));
      }
    }
  }

  // The lossy links stay, some of them dead in one direction. Whoever does not need them gets
  // through.
  void check_under_loss() {
    network_.run_for(kQuiet);
    const GroundTruth sound(network_.rig(), [&](size_t link) {
      return network_.is_usable(link) && std::ranges::max(network_.properties(link).loss) == 0;
    });
    std::vector<NodePair> silent = sound.draw_pairs(40, random_);
    for (int tries = 0; tries < kTriesUnderLoss && !silent.empty(); ++tries) {
      const auto deliveries = send_between(network_, silent);
      std::vector<NodePair> still_silent;
      for (size_t i = 0; i < silent.size(); ++i) {
        if (!deliveries[i]) still_silent.push_back(silent[i]);
      }
      silent = std::move(still_silent);
    }
    for (const auto& [from, to] : silent)
      FAIL("under loss, nothing got from " << from << " to " << to);
  }

  // Cuts and stopped nodes stay, and so does the reordering. Now every first packet must arrive.
  void check_without_loss() {
    for (size_t link = 0; link < network_.rig().links.size(); ++link)
      network_.properties(link).loss = {};
    REQUIRE(settle(network_, kQuiet, 600s));
    const auto pairs = network_.ground_truth().draw_pairs(300, random_);
    const DropCounters before = network_.drops();
    const auto deliveries = send_between(network_, pairs);
    const DropCounters after = network_.drops();
    std::string drops;
    for (size_t index = 0; index < kDropNames.size(); ++index) {
      const auto reason = static_cast<Drop>(index);
      if (const uint64_t count = after[reason] - before[reason])
        drops += fmt::format("{} {} ", kDropNames[index], count);
    }
    CAPTURE(network_.size(), drops);
    for (size_t i = 0; i < pairs.size(); ++i) {
      if (!deliveries[i]) FAIL("nothing got from " << pairs[i].first << " to " << pairs[i].second);
    }
  }

 private:
  size_t below(size_t limit) { return random_() % limit; }

  Rig random_rig(const std::string& protocol, size_t most_nodes) {
    const std::string_view shape = kShapeNames[below(kShapeNames.size())];
    const size_t nodes = 4 + below(most_nodes - 3);
    std::string rig =
        fmt::format("generate: {{shape: {}, nodes: {}, seed: {}}}", shape, nodes, below(1000));
    // Some meshes have a signalling channel, which most protocols leave alone.
    if (below(3) == 0) rig += "\nlinks: [{segment: [0, 1, 2, 3], signalling: true, delay: 50ms}]";
    return rig_from(rig, protocol);
  }

  void strike() {
    using enum Event::Kind;
    const size_t link = below(network_.rig().links.size());
    const auto node = static_cast<NodeIndex>(below(network_.size()));
    std::vector<NodeIndex> part(1 + below(network_.size() - 1));
    std::iota(part.begin(), part.end(), 0);
    switch (below(10)) {
      case 0: return network_.set_link(link, false, false);
      case 1: return network_.set_link(link, false, true);
      case 2: return network_.set_link(link, true);
      case 3: return network_.apply({.kind = below(2) == 0 ? kStop : kKill, .nodes = {node}});
      case 4: return network_.apply({.kind = kRestart, .nodes = {node}});
      case 5: return network_.apply({.kind = kStart, .nodes = part});
      case 6: return network_.apply({.kind = kPartition, .nodes = part, .silent = below(2) == 0});
      case 7: return network_.apply({.kind = kHeal});
      case 8: network_.apply({.kind = kKill, .nodes = {node}}); return network_.start(node);
      default:
        for (size_t lossy = link; lossy < network_.rig().links.size(); lossy += 1 + below(8)) {
          network_.properties(lossy).loss = {0.1 * static_cast<double>(below(6)),
                                             0.1 * static_cast<double>(below(11))};
        }
    }
  }

  std::mt19937_64 random_;
  Mesh mesh_;
  Network& network_;
};

void check_histories(uint64_t count, size_t most_nodes) {
  const std::string protocol = GENERATE(from_range(protocols_under_test()));
  const uint64_t seed = Catch::rngSeed() + GENERATE_COPY(range(uint64_t{0}, count));
  CAPTURE(protocol, seed);
  History history(protocol, seed, most_nodes);
  history.happen();
  history.check_under_loss();
  history.check_without_loss();
}

}  // namespace

TEST_CASE("the mesh recovers from any history", "[churn]") { check_histories(25, 30); }
TEST_CASE("the mesh recovers from one of the many histories", "[.one-churn]") {
  check_histories(1, 120);
}

TEST_CASE("the mesh recovers from any of many histories", "[.long-churn]") {
  check_histories(1000, 120);
}

}  // namespace hopstack
