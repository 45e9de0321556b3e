// The part that each of the host's interfaces plays.
#pragma once

#include <map>
#include <set>

#include "controlplane/config/config.h"
#include "controlplane/host/view/host_view.h"

namespace hopstack {

// By name, which outlasts an interface that is made anew.
using Interfaces = std::set<std::string>;

struct Zones {
  // What has led to the internet `before` stays a line, whatever a provider does to its routes.
  static Zones of(const Config& config, const HostView& host, const Zones& before = {});

  // No device of the home is there.
  bool is_outside(const std::string& interface) const {
    return ports.contains(interface) || lines.contains(interface);
  }
  // Those on the mesh's ports at which the host stays open to the cable, even with `allow`.
  std::vector<KernelAddress> open_port_addresses(const HostView& host) const;
  bool operator==(const Zones&) const = default;

  std::string tap;
  std::string lan;
  std::string own_line;  // the one whose health counts
  Interfaces lines;      // the config's, and on a node with a LAN all others with a default route
  Interfaces ports;      // where the host meets the mesh's cables, but for the LAN
  // Those of a home's ports on which DHCP has given it a default route. A provider may be there.
  Interfaces ports_with_router;
  Interfaces exposed;  // wherever a stranger may be, even if it is the LAN too
  Interfaces twins;    // these go with the daemon
  // A home's interfaces that are the host's own business, with the networks behind each.
  std::map<std::string, std::set<IpPrefix>> others;
};

}  // namespace hopstack
