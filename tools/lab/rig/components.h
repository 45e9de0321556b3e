// Which nodes are connected to each other: a union-find.
#pragma once

#include <numeric>

#include "tools/lab/rig/rig.h"

namespace hopstack {

class Components {
 public:
  explicit Components(size_t nodes) : parent_(nodes), size_(nodes, 1) {
    std::iota(parent_.begin(), parent_.end(), 0);
  }

  // The same node for all that are connected.
  NodeIndex root_of(NodeIndex node) {
    for (; parent_[node] != node; node = parent_[node]) parent_[node] = parent_[parent_[node]];
    return node;
  }

  size_t size_of(NodeIndex node) { return size_[root_of(node)]; }

  // False if they were connected already.
  bool join(NodeIndex a, NodeIndex b) {
    a = root_of(a);
    b = root_of(b);
    if (a == b) return false;
    parent_[b] = a;
    size_[a] += size_[b];
    return true;
  }

 private:
  std::vector<NodeIndex> parent_;
  std::vector<size_t> size_;
};

}  // namespace hopstack
