// What the host has to know to make use of the mesh's prefixes and uplinks.
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

struct HostRoutes {
  // To be routed into the mesh, where the host has no route of its own but a default one.
  IpPrefixes routes;
  // Their owners have a route back to what this node announces, so its sources need no NAT there.
  IpPrefixes mutual;

  bool operator==(const HostRoutes&) const = default;
};

}  // namespace hopstack
