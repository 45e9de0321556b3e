#include "tools/rig/export.h"

#include <absl/strings/str_replace.h>

#include "proto/base/json.h"

namespace hopstack {
namespace {

Cost dearer_cost(const RigLink& link) { return std::ranges::max(link.properties.cost); }

}  // namespace

std::string to_netjson(const Rig& rig) {
  Json graph{{"type", "NetworkGraph"}, {"protocol", "hopstack"}, {"version", HOPSTACK_VERSION},
             {"metric", "hops"},       {"nodes", Json::array()}, {"links", Json::array()}};
  for (const RigNode& node : rig.nodes) {
    Json& added = graph["nodes"].emplace_back(Json{{"id", node.name}});
    if (node.position) added["properties"] = {{"x", node.position->x}, {"y", node.position->y}};
  }
  for (const RigLink& link : rig.links) {
    if (rig.medium_of(link) == Medium::kSignalling) continue;
    graph["links"].push_back({{"source", rig.nodes[link.ends[0].node].name},
                              {"target", rig.nodes[link.ends[1].node].name},
                              {"cost", in_hops(dearer_cost(link))}});
  }
  return graph.dump(2) + "\n";
}

// Names stand only in labels, where Graphviz would read a backslash or an ampersand as markup.
std::string to_dot(const Rig& rig) {
  std::string text = "graph mesh {\n";
  for (size_t index = 0; index < rig.nodes.size(); ++index) {
    const RigNode& node = rig.nodes[index];
    text += fmt::format(
        "  {} [label=\"{}\"{}]\n", index,
        absl::StrReplaceAll(node.name, {{"\\", "\\\\"}, {"\"", "\\\""}, {"&", "&amp;"}}),
        node.position ? fmt::format(", pos=\"{},{}\"", node.position->x, node.position->y) : "");
  }
  for (const RigLink& link : rig.links) {
    if (rig.medium_of(link) == Medium::kSignalling) continue;
    text += fmt::format("  {} -- {}{}{}\n", link.ends[0].node, link.ends[1].node,
                        dearer_cost(link) != kHopCost
                            ? fmt::format(" [label=\"{}\"]", in_hops(dearer_cost(link)))
                            : "",
                        rig.medium_of(link) == Medium::kRadio ? " [style=dashed]" : "");
  }
  return text + "}\n";
}

}  // namespace hopstack
