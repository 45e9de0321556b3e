#include "tools/lab/rig/export.h"

#include <absl/strings/str_replace.h>

#include "controlplane/config/json.h"

namespace hopstack {
namespace {

double dearer_cost(const RigLink& link) { return in_hops(std::ranges::max(link.properties.cost)); }

// As an item of a list that is a field of the document.
void write_item(const Json& item, bool is_first, std::FILE* to) {
  fmt::print(to, "{}\n    {}", is_first ? "" : ",",
             absl::StrReplaceAll(item.dump(2), {{"\n", "\n    "}}));
}

}  // namespace

void write_netjson(const Rig& rig, std::FILE* to) {
  fmt::print(to,
             "{{\n  \"type\": \"NetworkGraph\",\n  \"protocol\": \"hopstack\",\n  \"version\": "
             "\"{}\",\n  \"metric\": \"hops\",\n  \"nodes\": [",
             HOPSTACK_VERSION);
  for (const RigNode& node : rig.nodes) {
    Json item{{"id", node.name}};
    if (node.position) item["properties"] = {{"x", node.position->x}, {"y", node.position->y}};
    write_item(item, &node == rig.nodes.data(), to);
  }
  fmt::print(to, "\n  ],\n  \"links\": [");
  bool is_first = true;
  for (const RigLink& link : rig.links) {
    if (rig.medium_of(link) == Medium::kSignalling) continue;
    write_item({{"source", rig.nodes[link.ends[0].node].name},
                {"target", rig.nodes[link.ends[1].node].name},
                {"cost", dearer_cost(link)}},
               std::exchange(is_first, false), to);
  }
  fmt::print(to, "\n  ]\n}}\n");
}

// Names stand only in labels, where Graphviz would read a backslash or an ampersand as markup.
void write_dot(const Rig& rig, std::FILE* to) {
  fmt::print(to, "graph mesh {{\n");
  for (size_t index = 0; index < rig.nodes.size(); ++index) {
    const RigNode& node = rig.nodes[index];
    fmt::print(
        to, "  {} [label=\"{}\"{}]\n", index,
        absl::StrReplaceAll(node.name, {{"\\", "\\\\"}, {"\"", "\\\""}, {"&", "&amp;"}}),
        node.position ? fmt::format(", pos=\"{},{}\"", node.position->x, node.position->y) : "");
  }
  for (const RigLink& link : rig.links) {
    if (rig.medium_of(link) == Medium::kSignalling) continue;
    fmt::print(to, "  {} -- {}{}{}\n", link.ends[0].node, link.ends[1].node,
               dearer_cost(link) != 1 ? fmt::format(" [label=\"{}\"]", dearer_cost(link)) : "",
               rig.medium_of(link) == Medium::kRadio ? " [style=dashed]" : "");
  }
  fmt::print(to, "}}\n");
}

void write_graphml(const Rig& rig, std::FILE* to) {
  const auto id_of = [&](NodeIndex node) {
    return absl::StrReplaceAll(rig.nodes[node].name,
                               {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}});
  };
  fmt::print(to, R"(<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="x" for="node" attr.name="x" attr.type="double"/>
  <key id="y" for="node" attr.name="y" attr.type="double"/>
  <key id="weight" for="edge" attr.name="weight" attr.type="double"/>
  <graph edgedefault="undirected">
)");
  for (NodeIndex node = 0; node < rig.nodes.size(); ++node) {
    const std::optional<Point>& at = rig.nodes[node].position;
    fmt::print(
        to, "    <node id=\"{}\">{}</node>\n", id_of(node),
        at ? fmt::format(R"(<data key="x">{}</data><data key="y">{}</data>)", at->x, at->y) : "");
  }
  for (const RigLink& link : rig.links) {
    if (rig.medium_of(link) == Medium::kSignalling) continue;
    fmt::print(to, "    <edge source=\"{}\" target=\"{}\"><data key=\"weight\">{}</data></edge>\n",
               id_of(link.ends[0].node), id_of(link.ends[1].node), dearer_cost(link));
  }
  fmt::print(to, "  </graph>\n</graphml>\n");
}

std::vector<std::string> lost_in_export(const Rig& rig) {
  size_t uneven = 0;
  size_t impaired = 0;
  for (const RigLink& link : rig.links) {
    if (rig.medium_of(link) == Medium::kSignalling) continue;
    const LinkProperties& has = link.properties;
    uneven += has.cost[0] != has.cost[1] ? 1 : 0;
    impaired += std::ranges::max(has.loss) > 0 || has.delay || has.mtu || !has.is_plain() ? 1 : 0;
  }
  std::vector<std::string> lost;
  if (uneven > 0)
    lost.push_back(
        fmt::format("links with a cost for each direction, given the higher: {}", uneven));
  if (impaired > 0)
    lost.push_back(fmt::format("links whose loss, delay, MTU, rate or impairments are left out: {}",
                               impaired));
  return lost;
}

}  // namespace hopstack
