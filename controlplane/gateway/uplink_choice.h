// Keeps asking the nodes that offer an uplink how they are, and chooses the nearest healthy one
// for each family. The directory only says who they are, so a failure need not wait for it.
#pragma once

#include "controlplane/directory/record.h"
#include "controlplane/paths/routed_messages.h"

namespace hopstack {

// Whether the internet answers over IPv4, and over IPv6.
struct UplinkHealth {
  bool ipv4 = false;
  bool ipv6 = false;

  bool of(bool for_ipv4) const { return for_ipv4 ? ipv4 : ipv6; }
  bool operator==(const UplinkHealth&) const = default;
};

class UplinkChoice {
 public:
  static constexpr size_t kMaxUplinks = 256;

  struct Uplink {
    std::string name;
    UplinkHealth health;  // all false while it does not answer
    int hops = 0;
    Duration round_trip = Duration::max();  // the least of late

    uint64_t check = 0;  // the one that awaits an answer
    Time asked = kLongAgo;
    int unanswered = 0;
    int answers = 0;  // counted only as far as it matters

    // In hops, of which each 10 ms count for one more, as they do for a link.
    int64_t distance() const { return hops + round_trip / 10ms; }
  };

  UplinkChoice(Runtime& runtime, RoutedMessages& routed_messages, std::function<void()> on_change)
      : runtime_(runtime),
        routed_messages_(routed_messages),
        on_change_(std::move(on_change)),
        timer_(runtime.timers, [this] { ask(); }) {}

  void set_offers(const directory::Records& offers);
  // `own` is what this node answers, if it is the one that is asked.
  void on_routed_message(const RoutedMessages::RoutedMessage& routed, UplinkHealth own);

  std::optional<Address> chosen(bool ipv4) const { return chosen_[ipv4 ? 1 : 0]; }
  const std::map<Address, Uplink>& uplinks() const { return uplinks_; }

 private:
  void ask();
  void choose();
  std::optional<Address> nearest(bool ipv4, std::optional<Address> but = std::nullopt) const;

  Runtime& runtime_;
  RoutedMessages& routed_messages_;
  const std::function<void()> on_change_;
  std::map<Address, Uplink> uplinks_;
  std::array<std::optional<Address>, 2> chosen_;
  Timer timer_;
};

}  // namespace hopstack
