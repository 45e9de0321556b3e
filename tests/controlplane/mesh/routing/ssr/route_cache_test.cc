#include "controlplane/mesh/routing/ssr/route_cache.h"

#include "tests/catch.h"

namespace hopstack::ssr {
namespace {

using Ids = std::vector<uint64_t>;

Path path_of(const Ids& ids) {
  Path path;
  for (const uint64_t id : ids) path.add(NodeId(id), kHopCost);
  return path;
}

struct Cache : RouteCache {
  Cache() : RouteCache(NodeId(1), 6, kLongAgo) {
    set_neighbour(NodeId(2), kHopCost);
    set_neighbour(NodeId(3), kHopCost);
  }

  Ids to(uint64_t id) {
    Ids ids;
    if (!contains(NodeId(id))) return ids;
    for (const Path::Hop& hop : path_to(NodeId(id))) ids.push_back(hop.node.bits());
    return ids;
  }
};

}  // namespace

TEST_CASE("the paper's route 3-21-5-66-23-37-17-5-42 prunes to 3-21-5-42") {
  CHECK(path_of({3, 21, 5, 66, 23, 37, 17, 5, 42}).without_loops() == path_of({3, 21, 5, 42}));
}

TEST_CASE_METHOD(Cache, "a short cut serves all that lies behind it, and a detour harms nothing") {
  insert(path_of({1, 2, 10, 11, 12, 13}));
  insert(path_of({1, 3, 12}));
  CHECK(to(13) == Ids{1, 3, 12, 13});
  insert(path_of({1, 2, 10, 11, 12, 14}));
  CHECK(to(14) == Ids{1, 3, 12, 14});
  CHECK(cost_to(NodeId(14)) == 3 * kHopCost);
}

TEST_CASE_METHOD(Cache, "the least recently used leaves go first, and protected paths never") {
  insert(path_of({1, 2, 10, 11}));
  is_protected = [](NodeId node) { return node == NodeId(11); };
  insert(path_of({1, 2, 20, 21}));
  insert(path_of({1, 3, 30, 31}));
  CHECK(to(21).size() == 4);
  insert(path_of({1, 3, 40, 41}));
  CHECK(size() == 6);
  CHECK(to(30).empty());
  CHECK(to(21).size() == 4);
  CHECK(to(11).size() == 4);
  CHECK(to(41).size() == 4);
}

TEST_CASE_METHOD(Cache, "the link cache saves a subtree whose link breaks") {
  insert(path_of({1, 2, 10, 11}));
  insert(path_of({1, 3, 20, 10}));
  CHECK(spare_links() == 1);
  SECTION("far away") { remove_link({NodeId(2), NodeId(10)}); }
  SECTION("at this node") { remove_neighbour(NodeId(2)); }
  CHECK(to(11) == Ids{1, 3, 20, 10, 11});
  remove_link({NodeId(3), NodeId(20)});
  CHECK(to(11).empty());
}

TEST_CASE_METHOD(Cache, "a path must begin at a neighbour") {
  insert(path_of({1, 9, 10}));
  CHECK(size() == 0);
}

TEST_CASE("old links are forgotten, and one that has to stay loses to any newer path") {
  Time now;
  RouteCache cache(NodeId(1), 16, now);
  cache.set_neighbour(NodeId(2), kHopCost);
  cache.set_neighbour(NodeId(3), kHopCost);
  cache.insert(path_of({1, 2, 10, 11}));
  cache.insert(path_of({1, 2, 20, 21}));
  cache.is_protected = [](NodeId node) { return node == NodeId(21); };
  now += 100s;
  cache.insert(path_of({1, 2, 10}));
  cache.expire(50s);
  CHECK((cache.contains(NodeId(10)) && !cache.contains(NodeId(11))));
  CHECK(cache.path_to(NodeId(21)) == path_of({1, 2, 20, 21}));
  cache.insert(path_of({1, 3, 30, 31, 21}));
  CHECK(cache.path_to(NodeId(21)) == path_of({1, 3, 30, 31, 21}));
}

TEST_CASE("a node is a newcomer in the second in which it came and the next, and never again") {
  Time now = Time() + GENERATE(0, 8191, 360'000) * 1s;
  RouteCache cache(NodeId(1), 16, now);
  cache.set_neighbour(NodeId(2), kHopCost);
  cache.insert(path_of({1, 2, 10}));
  now += 1s;
  cache.insert(path_of({1, 2, 10, 11}));
  CHECK(cache.is_newcomer(NodeId(10)));
  now += 1s;
  CHECK((!cache.is_newcomer(NodeId(10)) && cache.is_newcomer(NodeId(11))));
  cache.expire(2s);
  CHECK(cache.contains(NodeId(11)));
  now += 8191s;
  cache.insert(path_of({1, 2, 12}));
  CHECK((!cache.is_newcomer(NodeId(11)) && cache.is_newcomer(NodeId(12))));
}

}  // namespace hopstack::ssr
