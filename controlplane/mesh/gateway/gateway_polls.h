// Keeps asking some gateways whether they are there, and how their uplinks are. The directory only
// says who they are, and takes minutes to forget one that has died.
#pragma once

#include <set>

#include "controlplane/mesh/gateway/line_state.h"
#include "controlplane/mesh/paths/routed_messages.h"

namespace hopstack {

namespace wire::directory {
class UplinkCheck;
}

class GatewayPolls {
 public:
  static constexpr size_t kMaxPolled = 256;
  // For one in use, which is then given up after about three seconds of silence. A spare is asked
  // often enough to have a route ready.
  static constexpr Duration kInUse = 500ms;
  static constexpr Duration kSpare = 3s;
  static constexpr Duration kOther = 15s;

  struct Result {
    // In hops, of which each 10 ms count for one more, as they do for a link.
    int64_t distance() const { return hops + round_trip / 10ms; }
    // A first answer has waited for its routes, so it says little of the distance.
    bool is_measured() const { return answers == kAnswersToMeasure; }
    bool is_silent() const { return unanswered > kMaxUnanswered; }

    UplinkHealth health;  // all false while it does not answer
    bool resolver_fails = false;
    int hops = 0;
    Duration round_trip = Duration::max();  // the least of late

    uint64_t check = 0;  // the one that awaits an answer
    Time asked = kLongAgo;
    int unanswered = 0;
    int answers = 0;  // counted only as far as it matters
  };

  // `on_news` is called whenever a result may have changed.
  GatewayPolls(Runtime& runtime, RoutedMessages& routed_messages,
               std::function<Duration(Address)> interval_for, std::function<void()> on_news)
      : runtime_(runtime),
        routed_messages_(routed_messages),
        interval_for_(std::move(interval_for)),
        on_news_(std::move(on_news)),
        timer_(runtime.timers, [this] { ask(); }) {}

  // Of too many, those that are polled already stay.
  void set_gateways(const std::set<Address>& gateways);
  // False if it answers no question that is open here.
  bool take_answer(const RoutedMessages::RoutedMessage& routed,
                   const wire::directory::UplinkCheck& answer);

  const std::map<Address, Result>& results() const { return results_; }

 private:
  static constexpr int kMaxUnanswered = 5;
  static constexpr int kAnswersToMeasure = 3;

  void ask();

  Runtime& runtime_;
  RoutedMessages& routed_messages_;
  const std::function<Duration(Address)> interval_for_;
  const std::function<void()> on_news_;
  std::map<Address, Result> results_;
  Timer timer_;
};

}  // namespace hopstack
