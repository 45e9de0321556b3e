// The few nodes to which every node holds a shortest path, and how they are elected.
//
// The anchor is the node with the highest id. That all know it is what makes the ring one ring.
// The landmarks are the nodes of highest degree. Paths to them are what keeps stretch low.
// Beacons spreads both.
#pragma once

#include "controlplane/routing/path.h"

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
    Candidate landmark;
    Path path;            // from this node
    bool changed = true;  // since the neighbours were last told

    bool is_via(NodeId neighbour) const { return path.size() > 1 && path[1] == neighbour; }
  };

  // The further slots are for hubs alone, so that a mesh without any pays nothing for them.
  Landmarks(size_t landmark_slots, size_t hub_slots)
      : landmark_slots_(landmark_slots), hub_slots_(hub_slots) {}

  std::vector<Slot>& slots() { return slots_; }
  const std::vector<Slot>& slots() const { return slots_; }

  Slot* find(Candidate candidate);
  std::optional<NodeId> anchor() const;
  bool rely_on(LinkId link) const;

  bool would_admit(Candidate candidate) const;
  // Who has to leave before a candidate that would be admitted can be.
  std::optional<Candidate> displaced_by(Candidate candidate) const;

 private:
  size_t landmark_slots_;
  size_t hub_slots_;
  std::vector<Slot> slots_;
};

}  // namespace hopstack::ssr
