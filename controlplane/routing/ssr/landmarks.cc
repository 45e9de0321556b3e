#include "controlplane/routing/ssr/landmarks.h"

namespace hopstack::ssr {

Landmarks::Slot* Landmarks::find(Candidate candidate) {
  const auto found = std::ranges::find(slots_, candidate, &Slot::landmark);
  return found != slots_.end() ? &*found : nullptr;
}

std::optional<NodeId> Landmarks::anchor() const {
  const auto found = std::ranges::find_if(slots_, &Candidate::is_for_anchor, &Slot::landmark);
  return found != slots_.end() ? std::optional(found->landmark.node) : std::nullopt;
}

bool Landmarks::rely_on(LinkId link) const {
  return std::ranges::any_of(slots_, [link](const Slot& slot) { return slot.path.crosses(link); });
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
    if (slot.landmark.is_for_anchor() != candidate.is_for_anchor()) continue;
    ++taken;
    if (!weakest || slot.landmark < *weakest) weakest = slot.landmark;
  }
  if (!weakest || candidate.is_for_anchor()) return weakest;
  const bool are_all_hubs = candidate.is_hub() && weakest->is_hub();
  return taken >= landmark_slots_ + (are_all_hubs ? hub_slots_ : 0) ? weakest : std::nullopt;
}

}  // namespace hopstack::ssr
