// A port's settings.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/base/rate.h"
#include "proto/planes/hardware.h"

namespace hopstack {

// What the config says of one neighbour on a port.
struct NeighbourConfig {
  MacAddress mac{};
  std::optional<Cost> cost;
  // If set, the link is up without any hello, as a traffic generator needs.
  Label label = Label::kNone;
  Label remote_label = Label::kNone;
  TwoWayRate rate;

  bool operator==(const NeighbourConfig&) const = default;
};

struct PortConfig {
  PortKind kind = PortKind::kInterface;
  std::string device;
  uint16_t queues = 1;
  Cost cost = kHopCost;
  bool is_cost_configured = false;
  TwoWayRate rate;
  std::optional<uint16_t> mtu;
  bool shaping = true;         // to a rate that is learnt, or to the port's speed
  bool trains = true;          // of a kernel interface
  std::optional<bool> spread;  // flows over the lcores, in software
  bool optional = false;
  bool mesh = true;  // or else the port is only for its twin
  bool offloads = true;
  bool signalling = false;  // it carries control messages and never data
  // With these, a busy link that goes silent is down after half a second.
  Duration probe_interval = 100ms;  // of a link that carries traffic
  int probe_misses = 8;
  std::vector<NeighbourConfig> neighbours;
  std::string twin;               // the TAP that gets the frames that are not Hopstack's
  bool is_named_by_twin = false;  // as a NIC is that the config names as an interface

  // Without its arguments, which may hold a secret.
  std::string device_name() const { return device.substr(0, device.find(',')); }
  std::string name() const { return is_named_by_twin ? twin : device_name(); }

  bool operator==(const PortConfig&) const = default;
};

// It is the last, if there is one.
inline std::optional<PortId> udp_port_among(const std::vector<PortConfig>& ports) {
  if (ports.empty() || ports.back().kind != PortKind::kUdp) return std::nullopt;
  return static_cast<PortId>(ports.size() - 1);
}

}  // namespace hopstack
