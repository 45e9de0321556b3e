#include "tools/lab/bench/time_slicing.h"

#include <thread>

namespace hopstack {
namespace {

constexpr Duration kTurn = 20ms;
// Before each turn, for the caches that the others have emptied.
constexpr Duration kRunUp = 4ms;
constexpr int kUncountedRounds = 3;

using Counts = Forwarder::Counts;
constexpr std::array kAllCounts{&Counts::seconds, &Counts::sent, &Counts::dropped,
                                &Counts::route_updates, &Counts::polls};

}  // namespace

absl::StatusOr<Counts> Forwarder::take_turn() {
  resume();
  std::this_thread::sleep_for(kRunUp);
  ASSIGN_OR_RETURN(const Counts before, counts());
  std::this_thread::sleep_for(kTurn);
  ASSIGN_OR_RETURN(Counts done, counts());
  pause();
  for (const auto count : kAllCounts) done.*count -= before.*count;
  return done;
}

absl::StatusOr<std::vector<Counts>> measure_in_turns(
    const std::vector<std::unique_ptr<Forwarder>>& forwarders, Duration span) {
  std::vector<Counts> sums(forwarders.size());
  for (int round = -kUncountedRounds; round * kTurn < span; ++round) {
    if (round == 0) sums.assign(forwarders.size(), {});
    for (size_t i = 0; i < forwarders.size(); ++i) {
      ASSIGN_OR_RETURN(const Counts done, forwarders[i]->take_turn());
      for (const auto count : kAllCounts) sums[i].*count += done.*count;
    }
  }
  return sums;
}

}  // namespace hopstack
