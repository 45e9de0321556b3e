// The links that a node knows of, and the cheapest paths over them.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "controlplane/mesh/routing/cheapest_first.h"
#include "controlplane/mesh/routing/path.h"

namespace hopstack::ssr {

class Graph {
 public:
  // A node of the tree of cheapest paths, with the link that leads to it.
  struct Branch {
    NodeId node;
    NodeId parent;
    Cost link_cost;
  };

  explicit Graph(NodeId root) { vertex(root); }

  void add_link(NodeId a, NodeId b, Cost cost);
  void add_path(const Path& path);
  void remove_link(LinkId link);
  // Makes paths take the links of `path` only where they must, and shun its nodes a little.
  void shun(const Path& path);

  // Every node that can be reached from the root, each after its parent.
  std::vector<Branch> tree() const;
  std::optional<Path> path_to(NodeId destination) const;

 private:
  struct Edge {
    uint32_t to;
    uint32_t next;  // the next edge from the same vertex
    Cost cost;
    uint64_t weight;
  };
  struct Vertex {
    NodeId id;
    uint32_t first_edge = kNone;
  };
  struct Search {
    std::vector<uint32_t> order;
    std::vector<WayIn<uint64_t, uint32_t>> ways;  // each via an edge
  };
  static constexpr uint32_t kNone = UINT32_MAX;
  static constexpr uint64_t kImpassable = UINT64_MAX;

  uint32_t vertex(NodeId id);
  // Edges lie in pairs, one for each direction.
  uint32_t origin_of(uint32_t edge) const { return edges_[edge ^ 1].to; }
  Search search(uint32_t goal) const;

  absl::flat_hash_map<NodeId, uint32_t> index_;
  std::vector<Vertex> vertices_;
  std::vector<Edge> edges_;
};

}  // namespace hopstack::ssr
