// Keeps the node told of what its uplink carries, for as long as the config gives that a rate.
#pragma once

#include "tools/daemon/control_loop.h"
#include "tools/daemon/ports.h"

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
    const UplinkConfig& uplink = node.gateway_config().uplink;
    is_running_ = uplink.rate != TwoWayRate();
    if (!is_running_) return;
    loop_.after(node.gateway(now).share().on_counters(ports_.bytes_through(uplink.interface),
                                                      load_of_tunnels(node.links(), now)),
                [this](Node& same, Time later) { measure(same, later); });
  }

  TwoWayRate load_of_tunnels(const Links& links, Time now) {
    Rate sent;
    uint64_t received = 0;
    for (const Link* link : links.all()) {
      if (link->ends().port != links.udp_port()) continue;
      sent = sent + link->load();
      received += link->bytes().received;
    }
    const uint64_t growth = received - std::min(std::exchange(received_, received), received);
    return {sent, Rate::of(growth, now - std::exchange(counted_, now))};
  }

  ControlLoop& loop_;
  const Ports& ports_;
  bool is_running_ = false;
  uint64_t received_ = 0;
  Time counted_ = kLongAgo;
};

}  // namespace hopstack
