// A simulated mesh under cluster routing, with its tables in the paper's notation.
#pragma once

#include <fmt/format.h>

#include "controlplane/mesh/routing/cluster/cluster.h"
#include "tests/mesh.h"

namespace hopstack {

class ClusterMesh : public Mesh {
 public:
  explicit ClusterMesh(std::string_view yaml, const std::vector<Names>& cut_at_first = {})
      : Mesh(yaml, "cluster") {
    for (const Names& link : cut_at_first) apply(Event::Kind::kCut, link);
    start();
  }

  // It waits until no node keeps a copy of the packet, which a cut would have it send again.
  Names path(const std::string& from, const std::string& to) {
    Names names = Mesh::path(from, to);
    network().run_for(120ms);
    return names;
  }

  cluster::View view(const std::string& name) {
    return cluster::view_of(node(name).protocol(), network().now()).value_or(cluster::View());
  }

  std::string head_of(const std::string& name) {
    const std::optional<NodeId> head = view(name).head;
    return head ? name_of(head->address()) : "";
  }

  // A line for each route: destination, next hop, clusters, state.
  Names table(const std::string& name) {
    Names lines;
    for (const auto& route : view(name).routes) {
      lines.push_back(fmt::format("{} {} [{}] {}", name_of(route.destination),
                                  route.next_hop ? name_of(route.next_hop->address()) : "-",
                                  fmt::join(names_of(route.heads), " "), route.state));
    }
    std::ranges::sort(lines);
    return lines;
  }

  // The line for one destination, or nothing.
  std::string route(const std::string& name, const std::string& destination) {
    for (const std::string& line : table(name)) {
      if (line.starts_with(destination + " ")) return line;
    }
    return "";
  }

  Names names_of(const std::vector<NodeId>& ids) {
    Names names;
    for (const NodeId id : ids) names.push_back(name_of(id.address()));
    return names;
  }
};

}  // namespace hopstack
