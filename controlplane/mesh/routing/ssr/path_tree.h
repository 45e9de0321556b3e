// Paths from one node, with each beginning that they share stored once.
#pragma once

#include "controlplane/mesh/routing/path.h"

namespace hopstack::ssr {

class PathTree {
 public:
  // Where a path ends.
  using End = uint32_t;
  static constexpr int kEndBits = 24;

  explicit PathTree(NodeId root) : hops_{{.node = root, .paths = 1}} {}

  // The path starts at the root. Each that is added is to be removed once, and there can be 255.
  End add(const Path& path);
  void remove(End end);

  NodeId root() const { return hops_[kRoot].node; }
  Path path(End end) const;
  NodeId node_at(End end) const { return hops_[end].node; }
  Cost cost(End end) const { return hops_[end].cost; }
  // The root, for a path without a link.
  NodeId first_hop(End end) const;
  bool any_crosses(LinkId link) const;

 private:
  static constexpr End kRoot = 0;

  struct Hop {
    NodeId node;
    Cost cost = 0;  // from the root
    End parent : kEndBits = kRoot;
    uint8_t paths = 0;  // that take it; its place is free if none does
  };

  std::vector<Hop> hops_;
};

}  // namespace hopstack::ssr
