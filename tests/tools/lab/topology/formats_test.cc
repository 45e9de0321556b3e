#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tests/catch.h"
#include "tests/mesh.h"
#include "tools/lab/rig/export.h"
#include "tools/lab/rig/rig_reader.h"

namespace hopstack {
namespace {

// "FORMAT: a-b c-d:2", with each cost that is not 1; or the error.
std::string reading_of(std::string_view text, const std::string& format = "") {
  const absl::StatusOr<Rig> rig =
      parse_rig(text, "mesh", {.link_qualities = true, .format = format}, no_files);
  if (!rig.ok()) return message_of(rig.status());
  std::string links = rig->topology_format + ":";
  for (const RigLink& link : rig->links) {
    const auto [forth, back] = link.properties.cost;
    links += fmt::format(" {}-{}", rig->nodes[link.ends[0].node].name,
                         rig->nodes[link.ends[1].node].name);
    if (forth != kHopCost || back != kHopCost) links += fmt::format(":{}", in_hops(forth));
    if (forth != back) links += fmt::format("/{}", in_hops(back));
  }
  return links;
}

std::string exported(const Rig& rig, void (*write)(const Rig&, std::FILE*)) {
  char* bytes = nullptr;
  size_t size = 0;
  std::FILE* file = open_memstream(&bytes, &size);
  write(rig, file);
  std::fclose(file);
  return {std::unique_ptr<char, decltype(&std::free)>(bytes, std::free).get(), size};
}

}  // namespace

TEST_CASE("each format is told from its content, and read as it is meant") {
  const auto [text, reading] = GENERATE(table<std::string, std::string>({
      {"Creator \"yFiles\"\ngraph [ multigraph 1 edge [ source 0 target 1 ] # [\n"
       "node [ id 0 label \"M&#252;hle\" graphics [ x 1.5e1 y -2 Line [ point [ x 0 ] ] ] ]\n"
       "node [ id 1 label \"M&#252;hle\" ] edge [ source 1 target 0 weight 2.5 ] ]",
       "GML: M\u00fchle-M\u00fchle-1 M\u00fchle-1-M\u00fchle:2.5"},
      {"/* a map */ strict digraph \"x y\" { rankdir=LR; edge [weight=3]\n"
       "subgraph cluster_a { a:n -> {b, \"c d\"} } b -> a [cost=1] a [label=<A>] }",
       "DOT: A-b:3/1 A-c d:3"},
      {"<g:graphml xmlns:g='x'><g:key id='w' for='edge' attr.name='weight'><g:default>4</g:default>"
       "</g:key><g:graph><g:edge source='a' target='b'/><g:node id='a'/><g:node id='b'/></g:graph>"
       "</g:graphml>",
       "GraphML: a-b:4"},
      {"topology:\n  nodes: {a: , b: }\n  links:\n  - endpoints: [{node: a, interface: e1}, b:e1]\n"
       "  - endpoints: [a:e2, host:x]\n",
       "a containerlab topology: a-b"},
      {R"({"nodes": ["a", "b", "c"], "links": [[0, 1.0], ["1", 2]]})", "node-link JSON: a-b b-c"},
      {"0 2 0\n2 0 1\n0 1 0\n", "an adjacency matrix: 0-1:2 1-2"},
      {"a\tb\tc\n0\t1\t0\n1\t0\t1\n0\t1\t0\n", "an adjacency matrix: a-b b-c"},
      {",A,B,C\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "an adjacency matrix: A-B B-C"},
      {"a,,b,\"1,5\"\nb,,c,2\n", "an edge list: a-b:1.5 b-c:2"},
      {"a\u00a0b\nb c\n", "an edge list: a-b b-c"},
      {"0 1 1\n1 2 1\n2 0 1\n", "an edge list: 0-1 1-2 2-0"},
      {"# NetworkX\n0 1 2\n1 2\n2\n", "an adjacency list: 0-1 0-2 1-2"},
      {"a: b, c\nb: a\n", "an adjacency list: a-b a-c"},
      {"4 4\n1 2\n2 3\n3 4\n4 1\n", "an edge list: 1-2 2-3 3-4 4-1"},
      {"u v\nv w\n", "an edge list: u-v v-w"},
      {"a -> b 2\nb -> c\n", "an edge list: a-b:2 b-c"},
      {"%%MatrixMarket matrix coordinate pattern symmetric\n3 4 2\n2 1\n3 2\n",
       "Matrix Market: 2-1 3-2"},
      {"A,+B1 C2 2\nC2 A,+B1 3\n", "Rocketfuel's weights: A,+B1-C2:2/3"},
      {"1|2|-1\n2|3|0\n", "an edge list: 1-2:0.1 2-3:0.1"},
      {"(0, 0) (1, 0) {}\n(1, 0) (1, 1) {'weight': 2}\n",
       "an edge list: (0, 0)-(1, 0) (1, 0)-(1, 1):2"},
      {"New York -> San Jose 3\nSan Jose -- Reno\nHut 1 -> Hut 2\na->b",
       "an edge list: New York-San Jose:3 San Jose-Reno Hut 1-Hut 2 a-b"},
      {"(0, 0) (0, 1) (1, 0)\n(0, 1) (1, 0)\n(1, 0)\n",
       "an adjacency list: (0, 0)-(0, 1) (0, 0)-(1, 0) (0, 1)-(1, 0)"},
      {"(0, 0),(1, 0),2\n(1, 0),(1, 1),1\n", "an edge list: (0, 0)-(1, 0):2 (1, 0)-(1, 1)"},
      {"(1, 2),\n(2, 3, {'weight': 4})\n", "an edge list: 1-2 2-3:4"},
      {"a b {'weight': np.float64(2.5)}\n", "an edge list: a-b:2.5"},
      {"a b 1,5\nb c 2,5 # or 3\nc d 4\n", "an edge list: a-b:1.5 b-c:2.5 c-d:4"},
      {"1 2\t9\n2 3\t0,5\n", "an edge list: 1-2:9 2-3:0.5"},
      {"Hut 1,2\nHut 3\t2\nHut 4,2, 5\n", "an edge list: Hut 1-2 Hut 3-2 Hut 4-2:5"},
      {"a,b,1,up -> down\nb,c,2,x->y\n", "an edge list: a-b b-c:2"},
      {"0,1,2\n0,1,0\n1,0,1\n0,1,0\n", "an adjacency matrix: 0-1 1-2"},
      {"0,1,inf\n1,0,2\ninf,2,0\n", "an adjacency matrix: 0-1 1-2:2"},
      {"0 1 5\n1 0 5\n1 2 0\n", "an edge list: 0-1:5 1-2:0.1"},
      {R"({"directed": true, "links": [{"source": "a", "target": "b", "weight": 1}, {"source": "b", "target": "a", "weight": 9}]})",
       "node-link JSON: a-b:1/9"},
      {"digraph topology { a -> b [label=2.0] b -> c [label=INFINITE] b -> \"::/0\" [label=HNA] }",
       "DOT: a-b:2"},
      {"graph { subgraph s {a b} \"c\" + \"d\" -- subgraph s {} a [label=\"\\N up\"] }",
       "DOT: cd-a cd-b"},
      {"Dest. IP\tLast hop IP\tLQ\tNLQ\tCost\na\tb\t1\t1\t2\nc\tb\t0\t0\tINFINITE\n",
       "OLSR's txtinfo: b-a:2"},
      {"graph [ node [ id 0 label \"M\xfchle\" ] edge [ source 0 target 1 ] ]",
       "GML: M\u00fchle-1"},
  }));
  CHECK(reading_of(text) == reading);
}

TEST_CASE("a file that is not understood is refused with the cause, and a flag settles it") {
  const auto [text, error] = GENERATE(table<std::string, std::string>({
      {"graph [\nnode [ id 0 ]\nedge [ source 0 ] ]", "mesh:3: an edge needs"},
      {"graph [ node [ label \"open ] ]", "a string is not closed"},
      {"graph {\na -- ;\n}", "mesh:2: a node or \"}\" was expected, and not \";\""},
      {"graph " + std::string(100, '{'), "nest deeper"},
      {"<graphml>\n<graph>\n</graphml>", "mesh:3: it is not well-formed XML"},
      {",a,b,c\na,0,1,0\nx,1,0,1\nc,0,1,0\n", "mesh:3: no column is named \"x\""},
      {"<gexf/>", "XML with the root \"gexf\""},
      {"Table: Links\n", "no table \"Topology\""},
      {"a b 1\nb c fast\nc a 1", "mesh:2: the weight is not a number"},
      {"\x1f\x8b\x08", "damaged"},
      {"1 2 3 4 5\n2 3 4\n3 4\n", "give the format as edge-list or adjacency-list"},
      {"0 3 1\n1 0 2\n2 1 3\n3 2 0\n", "give the format as edge-list or adjacency-list"},
      {"0 1 0 0\n1 0 1 0\n0 1 0 1\n", "looks like a matrix, but has 3 rows of 4"},
      {"Ann Lee E1 {}\nBo Ray E1 {}\nCy Day E2 {}\n", "mesh:1: names seem to have spaces"},
      {"a pp b\nb pp c\nc pp d\n", "end in the third column"},
      {"1 A\n2 B\n3 C\n#\n1 2\n2 3\n", "Trivial Graph Format"},
      {"c a graph\np sp 2 1\na 1 2 4\n", "DIMACS"},
      {"4 4\n2 3\n1 3\n1 2 4\n3\n", "METIS"},
      {"1 2 900\n2 3 1,200\n3 4 40\n", "mesh:2: the weight is not a number"},
      {"0 1\n1 {'weight': 4}\n", "multiline adjacency list"},
      {"1\t2\t1,000\n2\t3\t5\n", "mesh:1: the weight is not a number"},
      {std::string("\x1f\x8b\x08\0\0\0\0\0\0\x03\x01\x03\0\xfc\xff"
                   "a bXXXX\x03\0\0\0",
                   26),
       "damaged"},
  }));
  CHECK_THAT(reading_of(text), Catch::Contains(error));
  CHECK(reading_of("1 2 3\n2 3", "adjacency-list") == "an adjacency list: 1-2 1-3 2-3");
  CHECK_THAT(reading_of("1 2", "graphm"), Catch::Contains("did you mean \"graphml\""));
}

TEST_CASE("a doubtful reading is reported, and a plain one is not") {
  const auto [text, remark] = GENERATE(table<std::string, std::string>({
      {"1 2 3\n2 4 5\n3 6 7\n", "if it has neighbours, give the format as adjacency-list"},
      {"a b 1\nb c\t2\nc d 3\n", "line 2 has another separator than line 1"},
      {"0 1 -1 1\n1 0 1 -1\n-1 1 0 1\n1 -1 1 0\n", "negative cells, taken as links"},
      {"%%MatrixMarket matrix coordinate real general\n4 4 2\n1 2 1\n2 3 1\n", "only 3 of its 4"},
      {"a b 9\nb a 2\n", "listed again with another weight"},
      {"1 2 3\n1 3 2\n2 3 1\n", ""},
      {"a b 1\nb,c,2\n", ""},
  }));
  const Rig rig = value_of(parse_rig(text, "mesh", {.link_qualities = true}, no_files));
  const std::string said = fmt::format("{}", fmt::join(rig.remarks, "\n"));
  CHECK_THAT(said, Catch::Contains(remark));
  CHECK(said.empty() == remark.empty());
}

TEST_CASE("a weight out of range and a node with too many links are reported") {
  std::string star = "0 1 5000\n";
  for (int leaf = 2; leaf <= 4096; ++leaf) star += fmt::format("0 {}\n", leaf);
  const Rig rig = value_of(parse_rig(star, "star", {.link_qualities = true}, no_files));
  REQUIRE(rig.remarks.size() == 3);
  CHECK_THAT(rig.remarks[0], Catch::Contains("no weight or quality, given the default: 4095"));
  CHECK_THAT(rig.remarks[1], Catch::Contains("weight is out of the range"));
  CHECK_THAT(rig.remarks[2], Catch::Contains("node \"0\" has 4096 links"));
  CHECK_THAT(reading_of("generate: {shape: line, nodes: 4000}\nlinks: [{segment: \"*\"}]"),
             Catch::Contains("2000 nodes on one"));
}

TEST_CASE("what is exported is read back with its names, costs and positions") {
  const Rig rig = rig_from(R"(nodes: [{name: 'a "<&>\N', position: [1, -2.5]}, b, c]
links: [{between: ['a "<&>\N', b], cost: 2.5}, [b, c], [b, c]])");
  const std::string text = exported(rig, GENERATE(write_dot, write_graphml));
  CHECK(reading_of(text).ends_with(": a \"<&>\\N-b:2.5 b-c b-c"));
  CHECK(value_of(parse_rig(text, "mesh", {}, no_files)).nodes[0].position.value_or(Point()).y ==
        -2.5);
  CHECK(reading_of(exported(rig, write_netjson)) == "node-link JSON: a \"<&>\\N-b:2.5 b-c");
}

TEST_CASE("an export says what it cannot carry") {
  CHECK(lost_in_export(rig_from("links: [{between: [a, b], cost: 2}]")).empty());
  const std::vector<std::string> lost = lost_in_export(rig_from(
      "links: [{between: [a, b], cost: [2, 7], loss: 0.1}, {between: [b, c], rate: 1mbit}]"));
  REQUIRE(lost.size() == 2);
  CHECK(lost[0].ends_with("given the higher: 1"));
  CHECK(lost[1].ends_with("left out: 2"));
}

}  // namespace hopstack
