// Keeps the node told of what its uplink carries, for as long as the config gives that a rate.
#pragma once

#include "tools/daemon/host/ports.h"
#include "tools/daemon/loop/control_loop.h"

namespace hopstack {

class UplinkMeter {
 public:
  UplinkMeter(ControlLoop& loop, const Ports& ports) : loop_(loop), ports_(ports) {}

  // On the strand: at the start, and after each reload.
  void follow_config(Node& node, Time now) {
    if (!is_running_) measure(node, now);
  }

 private:
  void measure(Node& node, Time now) {
    const UplinkConfig& uplink = node.config().gateway.uplink;
    is_running_ = uplink.rate != TwoWayRate();
    if (!is_running_) return;
    loop_.after(node.gateway(now).share().on_counters(ports_.bytes_through(uplink.interface)),
                [this](Node& same, Time later) { measure(same, later); });
  }

  ControlLoop& loop_;
  const Ports& ports_;
  bool is_running_ = false;
};

}  // namespace hopstack
