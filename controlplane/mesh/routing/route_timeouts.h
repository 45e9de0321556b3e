// Gives a route a moment to turn up before what waits for it is refused.
#pragma once

#include "controlplane/mesh/routing/protocol.h"

namespace hopstack {

class RouteTimeouts {
 public:
  static constexpr size_t kMaxDestinations = 1024;
  using Action = std::function<void(Address destination, const std::vector<NodeId>& askers)>;

  // `on_over` is called whether or not the route has come.
  RouteTimeouts(Runtime& runtime, Duration span, Action on_over)
      : runtime_(runtime), span_(span), on_over_(std::move(on_over)) {}

  // False if too many are waiting.
  bool start(Address destination, std::optional<NodeId> asker = std::nullopt, Duration extra = {}) {
    if (waits_.size() >= kMaxDestinations && !waits_.contains(destination)) return false;
    Wait& wait = waits_
                     .try_emplace(destination, runtime_.timers,
                                  [this, destination] {
                                    const auto over = waits_.extract(destination);
                                    on_over_(destination, over.mapped().askers);
                                  })
                     .first->second;
    wait.timer.set_at_latest(runtime_.now + span_ + extra);
    if (asker && std::ranges::find(wait.askers, *asker) == wait.askers.end())
      wait.askers.push_back(*asker);
    return true;
  }

 private:
  struct Wait {
    Wait(Timers& timers, std::function<void()> action) : timer(timers, std::move(action)) {}
    Timer timer;
    std::vector<NodeId> askers;  // neighbours
  };

  Runtime& runtime_;
  const Duration span_;
  const Action on_over_;
  std::map<Address, Wait> waits_;
};

}  // namespace hopstack
