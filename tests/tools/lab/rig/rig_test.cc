#include <fmt/format.h>

#include "tests/catch.h"
#include "tests/mesh.h"
#include "tools/lab/rig/rig_reader.h"
#include "tools/lab/sim/simulation.h"

namespace hopstack {
namespace {

using Catch::Contains;

// The links as "a-b c-d", or the error.
std::string links_in(std::string_view text, const std::string& file) {
  const absl::StatusOr<Rig> rig = parse_rig(text, file, {}, no_files);
  if (!rig.ok()) return message_of(rig.status());
  Names links;
  for (const RigLink& link : rig->links) {
    links.push_back(rig->nodes[link.ends[0].node].name + "-" + rig->nodes[link.ends[1].node].name);
  }
  return fmt::format("{}", fmt::join(links, " "));
}

}  // namespace

TEST_CASE("an untidy topology loads as meant, and the reader says what it did") {
  const auto rig =
      parse_rig(R"({"nodes": [{"id": 7}, {"id": "7"}, {"id": 8}, {"id": "alone"}], "links": [
      {"source": "7", "target": 8.0}, {"source": 8, "target": 7}, {"source": 8, "target": 9}, {"source": 9, "target": 9}]})",
                "mesh.json", {}, no_files);
  REQUIRE(rig.ok());
  CHECK(rig->nodes.size() == 4);
  CHECK(rig->links.size() == 2);
  CHECK(rig->remarks ==
        Names{"ids written both as number and as text, taken as the same: 2",
              "links from a node to itself, left out: 1", "links listed again, taken once: 1",
              "nodes listed again, taken once: 1", "nodes named only in links, added: 1",
              "nodes without links, kept but in no pair: 1"});
}

TEST_CASE("link qualities count only when they are asked for") {
  const std::string text =
      R"({"links": [{"source": 1, "target": 2, "cost": 2.5, "source_tq": 0.75}]})";
  const LinkProperties plain = parse_rig(text, "a.json", {}, no_files)->links[0].properties;
  CHECK(plain.cost == std::array{kHopCost, kHopCost});
  CHECK(plain.loss == std::array{0.0, 0.0});
  const LinkProperties rated =
      parse_rig(text, "a.json", {.link_qualities = true}, no_files)->links[0].properties;
  CHECK(rated.cost == std::array<Cost, 2>{25, 25});
  CHECK(rated.loss == std::array{0.25, 0.0});
}

TEST_CASE("an edge list reads the same in any dialect") {
  const std::string text =
      GENERATE("1 2\n2 3", "# a comment\n1\t2\n\n2   3 # another\n",
               "source,target\r\n1,2\r\n2,3\r\n", "sep=;\nMy mesh\n\"To\";\"From\"\n2;1\n3;2\n;\n",
               "von nach\n1 2\n2 3", "1 2 {'weight': 3, 'x': 1}\n2 3 {}",
               "\xef\xbb\xbf"
               "1, 2, 0.5\n2, 3, 1");
  CHECK(links_in(text, "edges.txt") == "1-2 2-3");
}

TEST_CASE("an edge list has one separator, and all of its header or none") {
  CHECK(links_in("a;b,c\nc,d\nd,e", "edges.csv") == "a;b-c c-d d-e");
  CHECK_THAT(links_in("target,weight\na,1\nb,2", "edges.csv"), Contains("a header needs both"));
}

TEST_CASE("a mistake in a rig or a topology is refused with its place") {
  CHECK_THAT(links_in("1 2\n3\n", "edges.txt"), Contains("edges.txt:2: a link needs two nodes"));
  CHECK_THAT(links_in("{\"links\": [\n{]}", "a.json"), Contains("a.json: parse error at line 2"));
  CHECK_THAT(links_in("{\"links\": [{\"source\": 1}]}", "a.json"),
             Contains("link 1 of the list lacks"));
  const auto [text, error] = GENERATE(table<std::string, std::string>({
      {"nodes: [alice, bob]\nlinks: [[alice, bbo]]",
       "rig.yaml:2: there is no node \"bbo\"; did you mean \"bob\"?"},
      {"link: [[a, b]]", "rig.yaml:1: unknown key \"link\"; did you mean \"links\"?"},
      {"links: [[a, b, c]]", "rig.yaml:1: a link is [a, b]"},
      {"links: [[a, b]]\nconfig: {routnig: {}}", "rig.yaml:2: unknown key \"routnig\""},
      {"links: [[a, b], [b, c]]\nevents: [{at: 1s, cut: [a, c]}]",
       "rig.yaml:2: \"cut\" needs two nodes that have a link"},
      {"generate: {shape: tree, nodes: 50, degree: 40}",
       "more than 32 ports; use \"medium: radio\""},
      {"generate: {shape: grid, width: 100000, height: 100000}", "from 2 to 1000000 nodes"},
      {"version: 2\nanything: new", "reads rigs of version 1"},
  }));
  CHECK_THAT(links_in(text, "rig.yaml"), Contains(error));
}

TEST_CASE("the generators give their shapes") {
  CHECK(links_in("generate: {shape: ring, nodes: 3}", "r.yaml") == "0-1 1-2 2-0");
  CHECK(links_in("generate: {shape: grid, width: 2, height: 2}", "r.yaml") == "0-1 0-2 2-3 1-3");
  CHECK(links_in("generate: {shape: tree, nodes: 5}", "r.yaml") == "0-1 0-2 1-3 1-4");
  CHECK(rig_from("generate: {shape: power-law, nodes: 1000}").links.size() == 1997);
  CHECK(rig_from("generate: {shape: erdos-renyi, nodes: 1000}").links.size() == 3000);
  CHECK(static_cast<double>(rig_from("generate: {shape: unit-disk, nodes: 2000}").links.size()) ==
        Approx(15'000).epsilon(0.05));
}

TEST_CASE("the same seed gives the same simulation, and another seed another") {
  const auto run = [](uint64_t seed) {
    const Rig rig = rig_from(
        "generate: {shape: unit-disk, nodes: 24, degree: 8}\nlink_defaults: {loss: 2%}\n"
        "movement: {speed: 0.2}\nflows: [{from: 1, to: 2}]");
    const SimulationResult result = *simulate(rig, {.pairs = 50, .seed = seed}, no_files, {});
    return result.report.dump() + result.paths;
  };
  const std::string first = run(5);
  CHECK(run(5) == first);
  CHECK(run(6) != first);
}

TEST_CASE("pairs are drawn evenly among connected nodes") {
  Mesh mesh("nodes: [a, b, c, d, e, alone]\nlinks: [[a, b], [b, c], [d, e]]");
  std::map<NodePair, int> times;
  for (const NodePair& pair :
       mesh.start().network().ground_truth().draw_pairs(4000, mesh.network().random()))
    ++times[pair];
  CHECK(times.size() == 8);
  for (const auto& [pair, count] : times) CHECK(count == Approx(500).margin(80));
}

TEST_CASE("the ground truth's shortest paths are those of Floyd and Warshall") {
  constexpr NodeIndex kNodes = 40;
  constexpr Cost kNoPath = 1'000'000;
  std::mt19937_64 random(GENERATE(1, 2, 3, 4));
  Rig rig;
  std::vector least(kNodes, std::vector(kNodes, kNoPath));
  for (NodeIndex node = 0; node < kNodes; ++node) {
    REQUIRE(rig.add_node(fmt::format("n{}", node)).ok());
    least[node][node] = 0;
  }
  const auto any_cost = [&] { return static_cast<Cost>(1 + random() % 30); };
  while (rig.links.size() < 70) {
    const NodeIndex a = random() % kNodes;
    const NodeIndex b = random() % kNodes;
    if (a == b) continue;
    const std::array cost{any_cost(), any_cost()};
    REQUIRE(rig.add_link(a, b, Medium::kCable, {.cost = cost}).ok());
    least[a][b] = std::min(least[a][b], cost[0]);
    least[b][a] = std::min(least[b][a], cost[1]);
  }
  for (NodeIndex via = 0; via < kNodes; ++via) {
    for (std::vector<Cost>& from : least) {
      for (NodeIndex to = 0; to < kNodes; ++to)
        from[to] = std::min(from[to], from[via] + least[via][to]);
    }
  }
  const GroundTruth truth(rig, [](size_t) { return true; });
  for (NodeIndex from = 0; from < kNodes; ++from) {
    for (NodeIndex to = 0; to < kNodes; ++to) {
      if (least[from][to] != kNoPath) REQUIRE(truth.shortest({from, to}) == least[from][to]);
    }
  }
}

}  // namespace hopstack
