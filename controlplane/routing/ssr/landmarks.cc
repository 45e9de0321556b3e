#include "controlplane/routing/ssr/landmarks.h"

namespace hopstack::ssr {

Landmarks::Seat* Landmarks::find(Candidate candidate) {
  const auto found = std::ranges::find(seats_, candidate, &Seat::holder);
  return found != seats_.end() ? &*found : nullptr;
}

std::optional<NodeId> Landmarks::anchor() const {
  const auto found = std::ranges::find_if(seats_, &Candidate::is_for_anchor, &Seat::holder);
  return found != seats_.end() ? std::optional(found->holder.node) : std::nullopt;
}

bool Landmarks::rely_on(LinkId link) const {
  return std::ranges::any_of(seats_, [link](const Seat& seat) { return seat.path.crosses(link); });
}

bool Landmarks::would_seat(Candidate candidate) const {
  if (!candidate.is_for_anchor() && landmark_seats_ == 0) return false;
  const std::optional<Candidate> weakest = displaced_by(candidate);
  return !weakest || candidate > *weakest;
}

std::optional<Candidate> Landmarks::displaced_by(Candidate candidate) const {
  std::optional<Candidate> weakest;
  size_t taken = 0;
  for (const Seat& seat : seats_) {
    if (seat.holder.is_for_anchor() != candidate.is_for_anchor()) continue;
    ++taken;
    if (!weakest || seat.holder < *weakest) weakest = seat.holder;
  }
  return taken >= (candidate.is_for_anchor() ? 1 : landmark_seats_) ? weakest : std::nullopt;
}

}  // namespace hopstack::ssr
