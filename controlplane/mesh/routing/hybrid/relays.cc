#include "controlplane/mesh/routing/hybrid/relays.h"

#include <algorithm>
#include <map>

namespace hopstack::hybrid {

Duration reliability(const RelayCandidate& candidate) {
  Duration sum = candidate.lifetime;
  for (const Parent& parent : candidate.covers)
    sum += std::min(parent.lifetime, candidate.lifetime);
  return sum / (std::ssize(candidate.covers) + 1);
}

// The least useful are asked first whether they can be spared. Weighting their coverage by their
// reliability makes that the paper's order while all links are alike.
std::vector<NodeId> select_relays(std::vector<RelayCandidate> candidates) {
  std::ranges::sort(candidates, {}, [](const RelayCandidate& candidate) {
    return std::pair(reliability(candidate) * std::ssize(candidate.covers), candidate.id);
  });
  std::map<NodeId, int> covered_by;  // for the two-hop neighbours that have no relay yet
  for (const RelayCandidate& candidate : candidates) {
    for (const Parent& parent : candidate.covers) ++covered_by[parent.node];
  }
  std::vector<NodeId> relays;
  for (const RelayCandidate& candidate : candidates) {
    const bool is_needed = std::ranges::any_of(candidate.covers, [&](const Parent& parent) {
      return covered_by.contains(parent.node) && covered_by[parent.node] == 1;
    });
    if (is_needed) relays.push_back(candidate.id);
    for (const Parent& parent : candidate.covers) {
      const auto count = covered_by.find(parent.node);
      if (count != covered_by.end() && (is_needed || --count->second == 0)) covered_by.erase(count);
    }
  }
  return relays;
}

}  // namespace hopstack::hybrid
