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

struct PortLists {
  bool empty() const { return tcp.empty() && udp.empty(); }
  // Each list that has ports, with the name of its protocol.
  std::vector<std::pair<std::string_view, std::vector<PortRange>>> by_protocol() const {
    std::vector<std::pair<std::string_view, std::vector<PortRange>>> lists;
    if (!tcp.empty()) lists.emplace_back("tcp", tcp);
    if (!udp.empty()) lists.emplace_back("udp", udp);
    return lists;
  }
  bool operator==(const PortLists&) const = default;

  std::vector<PortRange> tcp;
  std::vector<PortRange> udp;
};

// Something in the home that others may open.
struct Service {
  bool is_anywhere() const { return to.empty() && !to_gateway; }
  bool operator==(const Service&) const = default;

  IpPrefixes to;
  // Those that are given by name. `to` has their IPv4 addresses, and the host finds the others.
  std::vector<MacAddress> devices;
  bool to_gateway = false;
  PortLists ports;  // every protocol, if there are none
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
  std::optional<Address> uplink_resolver;       // the node to ask in place of the host's resolvers
  bool may_use_line = true;  // whether the LAN may take the host's default routes

  bool operator==(const HostRoutes&) const = default;
};

// The networks and routes that the host has without the mesh, but for its default routes.
struct LocalNetworks {
  IpPrefixes own;  // no announcement overrides these
  // These give way to an announcement, but are no part of the internet either.
  IpPrefixes nearby;
  // Those of both that the LAN's own network must stay clear of.
  IpPrefixes beside_lan;

  bool operator==(const LocalNetworks&) const = default;
};

}  // namespace hopstack
