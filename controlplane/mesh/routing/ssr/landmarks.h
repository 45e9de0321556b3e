// The few nodes to which every node holds a shortest path, and how they are elected.
//
// The anchor is the node with the highest id. That all know it is what makes the ring one ring.
// The landmarks are the nodes of highest degree. Paths to them are what keeps stretch low.
// Beacons spreads both.
#pragma once

#include <span>

#include "controlplane/mesh/routing/ssr/path_tree.h"

namespace hopstack::ssr {

struct Candidate {
  static constexpr uint32_t kAnchorRank = 0;
  static constexpr uint32_t kHubRank = 6;  // 32 neighbours or more

  uint32_t rank;
  NodeId node;

  bool is_hub() const { return rank >= kHubRank; }
  bool is_for_anchor() const { return rank == kAnchorRank; }
  auto operator<=>(const Candidate&) const = default;
};

class Landmarks {
 public:
  struct Slot {
    uint32_t rank;
    PathTree::End path : PathTree::kEndBits;
    bool changed = true;  // since the neighbours were last told
  };

  // The further slots are for hubs alone, so that a mesh without any pays nothing for them.
  Landmarks(NodeId self, size_t landmark_slots, size_t hub_slots)
      : landmark_slots_(landmark_slots), hub_slots_(hub_slots), paths_(self) {}

  std::span<Slot> slots() { return slots_; }
  std::span<const Slot> slots() const { return slots_; }

  // Paths start at this node.
  void add(Candidate landmark, const Path& path);
  void set_path(Slot& slot, const Path& path);
  void remove(Candidate landmark);
  // Gives back the room of former paths.
  void shrink();

  Candidate landmark_of(const Slot& slot) const { return {slot.rank, paths_.node_at(slot.path)}; }
  Path path_of(const Slot& slot) const { return paths_.path(slot.path); }
  Cost cost_of(const Slot& slot) const { return paths_.cost(slot.path); }
  bool is_via(const Slot& slot, NodeId neighbour) const {
    return paths_.first_hop(slot.path) == neighbour;
  }

  bool has(NodeId node) const;
  Slot* find(Candidate candidate);
  std::optional<NodeId> anchor() const;
  bool rely_on(LinkId link) const { return paths_.any_crosses(link); }

  bool would_admit(Candidate candidate) const;
  // Who has to leave before a candidate that would be admitted can be.
  std::optional<Candidate> displaced_by(Candidate candidate) const;

 private:
  size_t landmark_slots_;
  size_t hub_slots_;
  std::vector<Slot> slots_;
  PathTree paths_;
};

}  // namespace hopstack::ssr
