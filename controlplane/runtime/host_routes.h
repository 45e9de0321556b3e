// What the host has to know to make use of the mesh's prefixes and uplinks, and to guard the home.
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

struct PortRange {
  uint16_t first;
  uint16_t last;

  std::string to_string() const {
    return std::to_string(first) + (first == last ? "" : "-" + std::to_string(last));
  }
  bool operator==(const PortRange&) const = default;
};

// Something in the home that others may open.
struct Service {
  bool is_anywhere() const { return to.empty() && !to_gateway; }
  bool is_any_protocol() const { return tcp.empty() && udp.empty(); }
  bool operator==(const Service&) const = default;

  IpPrefixes to;
  bool to_gateway = false;
  std::vector<PortRange> tcp;
  std::vector<PortRange> udp;
};

// A rule of `allow`, with the addresses that its nodes have at present.
struct Permit {
  std::optional<IpPrefixes> from;  // any, if there is none
  Service service;

  bool operator==(const Permit&) const = default;
};

struct HostRoutes {
  // To be routed into the mesh. A default route gives way to any other route of the host's.
  IpPrefixes routes;
  // Their owners have a route back to what this node announces, so its sources need no NAT there.
  IpPrefixes mutual;
  std::optional<std::vector<Permit>> permits;   // all is open, if there are none
  std::optional<InterfaceAddress> lan_address;  // of IPv4
  std::string dns_label;                        // the node's own
  std::optional<Address> uplink_resolver;  // the node whose uplink is in use, if it forwards DNS

  bool operator==(const HostRoutes&) const = default;
};

// The networks and routes that the host has without the mesh, but for its default routes.
struct LocalNetworks {
  IpPrefixes own;  // no announcement overrides these
  // These give way to an announcement, but are no part of the internet either.
  IpPrefixes nearby;

  bool operator==(const LocalNetworks&) const = default;
};

}  // namespace hopstack
