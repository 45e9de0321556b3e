#include "controlplane/mesh/routing/ssr/path_tree.h"

#include <random>

#include "tests/catch.h"

namespace hopstack::ssr {
namespace {

TEST_CASE("paths that share beginnings come out as they went in, while others come and go") {
  std::mt19937 random(GENERATE(1, 2, 3));
  PathTree tree(NodeId(1));
  std::vector<std::pair<PathTree::End, Path>> held;
  for (int step = 0; step < 500; ++step) {
    // Two nodes at each distance, and two costs.
    Path added(NodeId(1));
    for (uint64_t hop = 1, hops = 1 + random() % 5; hop <= hops; ++hop)
      added.add(NodeId(2 * hop + random() % 2), kHopCost + random() % 2);
    held.emplace_back(tree.add(added), added);
    if (held.size() > 6) {
      std::swap(held[random() % held.size()], held.back());
      tree.remove(held.back().first);
      held.pop_back();
    }

    for (const auto& [end, path] : held) {
      REQUIRE(tree.path(end) == path);
      REQUIRE(tree.first_hop(end) == path[1]);
    }
    const LinkId link(NodeId(5), NodeId(6));
    REQUIRE(tree.any_crosses(link) ==
            std::ranges::any_of(held, [&](const auto& one) { return one.second.crosses(link); }));
  }
}

}  // namespace
}  // namespace hopstack::ssr
