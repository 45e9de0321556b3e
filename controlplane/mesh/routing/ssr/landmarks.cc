#include "controlplane/mesh/routing/ssr/landmarks.h"

#include "proto/base/growth.h"

namespace hopstack::ssr {

void Landmarks::add(Candidate landmark, const Path& path) {
  reserve_sparingly(slots_, slots_.size() + 1, 3);
  slots_.push_back({landmark.rank, paths_.add(path)});
}

void Landmarks::set_path(Slot& slot, const Path& path) {
  paths_.remove(slot.path);
  slot.path = paths_.add(path);
  slot.changed = true;
}

void Landmarks::remove(Candidate landmark) {
  const Slot* slot = find(landmark);
  paths_.remove(slot->path);
  slots_.erase(slots_.begin() + (slot - slots_.data()));
}

void Landmarks::shrink() {
  PathTree fresh(paths_.root());
  for (Slot& slot : slots_) slot.path = fresh.add(path_of(slot));
  paths_ = PathTree(fresh);  // a copy has no room to spare
}

bool Landmarks::has(NodeId node) const {
  return std::ranges::any_of(slots_,
                             [&](const Slot& slot) { return landmark_of(slot).node == node; });
}

Landmarks::Slot* Landmarks::find(Candidate candidate) {
  const auto found = std::ranges::find_if(
      slots_, [&](const Slot& slot) { return landmark_of(slot) == candidate; });
  return found != slots_.end() ? &*found : nullptr;
}

std::optional<NodeId> Landmarks::anchor() const {
  const auto found = std::ranges::find(slots_, Candidate::kAnchorRank, &Slot::rank);
  return found != slots_.end() ? std::optional(landmark_of(*found).node) : std::nullopt;
}

bool Landmarks::would_admit(Candidate candidate) const {
  if (!candidate.is_for_anchor() && landmark_slots_ == 0) return false;
  const std::optional<Candidate> weakest = displaced_by(candidate);
  return !weakest || candidate > *weakest;
}

std::optional<Candidate> Landmarks::displaced_by(Candidate candidate) const {
  std::optional<Candidate> weakest;
  size_t taken = 0;
  for (const Slot& slot : slots_) {
    const Candidate held = landmark_of(slot);
    if (held.is_for_anchor() != candidate.is_for_anchor()) continue;
    ++taken;
    if (!weakest || held < *weakest) weakest = held;
  }
  if (!weakest || candidate.is_for_anchor()) return weakest;
  const bool are_all_hubs = candidate.is_hub() && weakest->is_hub();
  return taken >= landmark_slots_ + (are_all_hubs ? hub_slots_ : 0) ? weakest : std::nullopt;
}

}  // namespace hopstack::ssr
