// For a protocol that does not search. A route that is wanted and not there may be about to come,
// as the mesh forms or mends, so the packets for it are held for a moment.
#pragma once

#include "controlplane/mesh/routing/route_timeouts.h"

namespace hopstack {

class AwaitedRoutes {
 public:
  explicit AwaitedRoutes(const Services& services, std::function<void(Address)> on_given_up = {})
      : services_(services),
        on_given_up_(std::move(on_given_up)),
        timeouts_(services.runtime, kGiveUpAfter,
                  [this](Address destination, const auto&) { end_wait(destination); }) {}

  // False, with the packets refused, if too many routes are awaited.
  bool await(Address destination) {
    const bool is_granted = timeouts_.start(destination);
    if (!is_granted) services_.routes.give_up(destination, Drop::kTableFull);
    return is_granted;
  }

 private:
  static constexpr Duration kGiveUpAfter = 2s;

  void end_wait(Address destination) {
    if (services_.routes.has_route(destination)) return;
    if (on_given_up_) on_given_up_(destination);
    services_.routes.give_up(destination, Drop::kNoRoute);
  }

  const Services services_;
  const std::function<void(Address)> on_given_up_;
  RouteTimeouts timeouts_;
};

}  // namespace hopstack
