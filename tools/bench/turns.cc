#include "tools/bench/turns.h"

#include <thread>

#include "tools/bench/update_load.h"

namespace hopstack {
namespace {

constexpr Duration kTurn = 20ms;
// Before each turn, for the caches that the others have emptied.
constexpr Duration kRunUp = 4ms;
constexpr int kUncountedRounds = 3;

absl::Status take_turn(Forwarder& forwarder, Forwarder::Counts& sum) {
  forwarder.resume();
  std::this_thread::sleep_for(kRunUp);
  ASSIGN_OR_RETURN(const Forwarder::Counts before, forwarder.counts());
  std::this_thread::sleep_for(kTurn);
  ASSIGN_OR_RETURN(const Forwarder::Counts after, forwarder.counts());
  forwarder.pause();
  using Counts = Forwarder::Counts;
  for (const auto count : {&Counts::seconds, &Counts::sent, &Counts::dropped,
                           &Counts::route_updates, &Counts::polls}) {
    sum.*count += after.*count - before.*count;
  }
  return absl::OkStatus();
}

absl::Status check_counts(const Entrant& entrant, const Forwarder::Counts& sum) {
  const TransitCase& setting = entrant.run.setting;
  if (sum.dropped > 0)
    return failure("{}: {} dropped {} frames", setting.name(), entrant.type.name, sum.dropped);
  const double due = sum.seconds * UpdateLoad::kUpdatesPerSecond;
  if (setting.updates && entrant.type.is_daemon &&
      (sum.route_updates < 0.9 * due || sum.polls == 0))
    return failure("the machine has managed only {} of {:.0f} route updates, and {} polls",
                   sum.route_updates, due, sum.polls);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<double>> measure_in_turns(const std::vector<Entrant>& entrants,
                                                     Duration span) {
  std::vector<std::unique_ptr<Forwarder>> forwarders;
  for (const Entrant& entrant : entrants) {
    show_command({"cd", entrant.run.folder});
    ASSIGN_OR_RETURN(forwarders.emplace_back(), entrant.type.start(entrant.run));
    forwarders.back()->pause();
  }

  std::vector<Forwarder::Counts> sums(entrants.size());
  for (int round = -kUncountedRounds; round * kTurn < span; ++round) {
    if (round == 0) sums.assign(entrants.size(), {});
    for (size_t i = 0; i < entrants.size(); ++i)
      RETURN_IF_ERROR(take_turn(*forwarders[i], sums[i]));
  }

  std::vector<double> rates;
  for (size_t i = 0; i < entrants.size(); ++i) {
    RETURN_IF_ERROR(check_counts(entrants[i], sums[i]));
    rates.push_back(sums[i].sent / sums[i].seconds / 1e6);
  }
  return rates;
}

}  // namespace hopstack
