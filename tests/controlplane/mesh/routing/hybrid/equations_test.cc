// The paper's relay example, and each of its equations.

#include "controlplane/mesh/routing/hybrid/paths.h"
#include "controlplane/mesh/routing/hybrid/relays.h"
#include "tests/catch.h"

namespace hopstack::hybrid {
namespace {

constexpr Time kNow{1000s};

RelayCandidate candidate(char name, std::string_view covers, Duration lifetime = 60s) {
  RelayCandidate made{NodeId(name), lifetime};
  for (const char far : covers) made.covers.push_back({NodeId(far), 60s});
  return made;
}

std::string relays_among(const std::vector<RelayCandidate>& candidates) {
  std::string names;
  for (const NodeId relay : select_relays(candidates)) names += static_cast<char>(relay.bits());
  return names;
}

NeighbourTable table_with(std::string_view neighbours, uint64_t version) {
  NeighbourTable table{version};
  for (const char name : neighbours)
    table.entries.push_back({NodeId(name), {}, kHopCost, Label(name), 1500});
  return table;
}

// As "+d -a" or "=b +d", once it is sure that the change leads from the one table to the other.
std::string change_between(std::string_view before, std::string_view after) {
  const NeighbourTable old = table_with(before, 1);
  const std::optional<Change> change = difference(kNow, NodeId(1), &old, table_with(after, 2));
  if (!change) return "nothing";
  std::string result;
  const NeighbourTable applied = apply(kNow, &old, *change).value_or(NeighbourTable());
  for (const auto& entry : applied.entries) result += static_cast<char>(entry.neighbour.bits());
  CHECK(result == after);
  std::string text;
  for (const uint64_t kept : change->kept()) text += {' ', '=', static_cast<char>(kept)};
  for (const auto& entry : change->entries())
    text += {' ', entry.weight() == -1 ? '-' : '+', static_cast<char>(entry.neighbour())};
  return text.substr(1);
}

struct Links {
  void add(char a, char b, Lifetime lifetime = {}) {
    for (const auto& [from, to] : {std::pair(a, b), std::pair(b, a)}) {
      tables[from].entries.push_back({NodeId(Address(to), 0), lifetime, kHopCost, Label(to), 1500});
    }
  }

  std::string path(char from, char to) {
    PathQuery query{NodeId(Address(from), 0), kNow};
    for (auto [name, table] : tables) {
      std::ranges::sort(table.entries, {}, &NeighbourTable::Entry::neighbour);
      query.tables[NodeId(Address(name), 0)] = std::make_shared<NeighbourTable>(table);
    }
    query.destinations[Address(to)] = {};
    std::string names;
    auto paths = find_paths(query);
    for (const Label label : paths[Address(to)].route.labels) names += static_cast<char>(label);
    return names;
  }

  std::map<char, NeighbourTable> tables;
};

}  // namespace

TEST_CASE("the relays of the paper's figure 3 are f, d and b") {
  CHECK(relays_among({candidate('a', "AB"), candidate('b', "ABCD"), candidate('c', "BCDEF"),
                      candidate('d', "EFG"), candidate('e', "G"), candidate('f', "H"),
                      candidate('g', "")}) == "fdb");
}

TEST_CASE("equations 1 and 2: an NT lists the fewer of the kept and the deleted, and the added") {
  CHECK(change_between("abcd", "bcde") == "+e -a");
  CHECK(change_between("abcd", "de") == "=d +e");
  CHECK(change_between("abcd", "cd") == "=c =d");
  CHECK(change_between("abcd", "abcd") == "nothing");
}

TEST_CASE("a change to another version of a table is not applied") {
  const NeighbourTable base = table_with("abc", 1);
  const NeighbourTable other = table_with("abc", 7);
  const Change change = difference(kNow, NodeId(1), &base, table_with("ab", 2)).value_or(Change());
  CHECK(apply(kNow, &base, change));
  CHECK_FALSE(apply(kNow, &other, change));
}

TEST_CASE("equations 3 and 4: no link counts for longer than the one to the relay") {
  CHECK(reliability({NodeId(1), 30s, {{NodeId(2), 10s}, {NodeId(3), 500s}, {NodeId(4), 30s}}}) ==
        (30s + 10s + 30s + 30s) / 4);
  CHECK(relays_among({candidate('a', "AB"), candidate('b', "AB", 5s)}) == "a");
  CHECK(relays_among({candidate('a', "AB", 5s), candidate('b', "AB")}) == "b");
}

TEST_CASE_METHOD(Links, "equation 5: the fewest hops, and then the longest-lived weakest link") {
  add('s', 'a', {.usual = 900s});
  add('a', 't', {.usual = 20s});
  add('s', 'b', {.usual = 50s});
  add('b', 't', {.usual = 40s});
  CHECK(path('s', 't') == "bt");
  SECTION("a shorter path wins however frail it is") {
    add('s', 't', {.usual = 5s});
    CHECK(path('s', 't') == "t");
  }
  SECTION("unless it is foreseen to break now") {
    add('s', 't', {.expiry = kNow + 1s});
    CHECK(path('s', 't') == "bt");
  }
}

TEST_CASE_METHOD(Links, "a link that only one end reports is not used") {
  add('a', 'b');
  add('b', 'c');
  REQUIRE(path('a', 'c') == "bc");
  tables['c'].entries.clear();
  CHECK(path('a', 'c').empty());
}

TEST_CASE("equation 6: the hello period follows the shortest lifetime, within bounds") {
  CHECK(next_hello_interval(2s, 15s) == 3s);
  CHECK(next_hello_interval(2s, 150s) == 4s);
  CHECK(next_hello_interval(3s, 1s) == 3s);
  CHECK(next_hello_interval(3s, 200ms) == 2s);
  CHECK(next_hello_interval(5s, 3600s) == 6s);
  CHECK(next_hello_interval(1s, 0s) == 1s);
}

TEST_CASE("a link's lifetime comes from positions, or else from its history") {
  CHECK(time_in_range({0, 0, 0, 0, 250}, {100, 0, 10, 0, 250}) == 15s);
  CHECK(time_in_range({0, 0, 10, 0, 250}, {100, 0, 0, 0, 250}) == 35s);
  CHECK_FALSE(time_in_range({0, 0, 3, 4, 250}, {100, 0, 3, 4, 250}));

  Lifetimes lifetimes;
  const NodeId far(1);
  lifetimes.on_up(kNow, far);
  CHECK(lifetimes.shortest(kNow) == kLongestLife);
  lifetimes.on_down(kNow + 40s, far);
  lifetimes.on_up(kNow + 50s, far);
  CHECK(lifetimes.shortest(kNow + 60s) == 40s);
  CHECK(lifetimes.shortest(kNow + 1000s) == kLongestLife);
}

}  // namespace hopstack::hybrid
