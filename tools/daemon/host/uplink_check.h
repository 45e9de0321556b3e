// Pings the internet through the uplink's interface, and judges each family by the answers.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/gateway/uplink_choice.h"
#include "proto/base/descriptor.h"

namespace hopstack {

class UplinkCheck {
 public:
  // With the half second that its users take to ask, a dead uplink is left within three seconds.
  static constexpr Duration kInterval = 500ms;

  explicit UplinkCheck(UplinkConfig config) : config_(std::move(config)) {}

  // To be called every kInterval. It takes the answers to the last round, and sends the next.
  UplinkHealth take_turn();

 private:
  struct Family {
    Descriptor socket;
    int interface = 0;
    int against = 0;  // rounds in a row whose outcome contradicts `healthy`
    bool healthy = false;
  };

  bool judge(Family& family, bool ipv4);
  bool has_answer(const Family& family, bool ipv4) const;
  void ping(Family& family, bool ipv4) const;

  const UplinkConfig config_;
  std::array<Family, 2> families_;
  uint64_t token_ = 0;
  int rounds_ = 0;
};

}  // namespace hopstack
