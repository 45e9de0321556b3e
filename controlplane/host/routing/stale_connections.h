// Conntrack decides on NAT at a connection's first packet. When its way changes later, or the
// address that it was given, the connection stays dead for as long as it keeps sending, unless its
// entry is removed.
#pragma once

#include "controlplane/host/linux/conntrack.h"
#include "controlplane/host/routing/mesh_routes.h"

namespace hopstack {

// The NAT that a new connection would get.
class ExpectedNat {
 public:
  // `line_works` is false too while that is not known yet.
  ExpectedNat(const Situation& now, const RoutePlan& plan, bool line_works);

  bool is_stale(const TrackedConnection& connection) const;
  bool operator==(const ExpectedNat&) const = default;

 private:
  class Addresses {
   public:
    void add(const IpPrefixes& prefixes);
    bool has(const IpAddress& address) const;
    bool operator==(const Addresses&) const = default;

   private:
    std::map<IpPrefix, bool> entries_;
  };

  bool is_stale_on_line(const TrackedConnection& connection) const;

  Addresses meshed_;
  Addresses routed_;  // into the mesh, the internet too while that is borrowed
  Addresses mutual_;
  Addresses announced_;
  Addresses node_;   // those by which the mesh knows this node
  Addresses local_;  // what no default route leads to
  Addresses lan_;
  Addresses host_;
  std::map<IpAddress, bool> is_preferred_;  // the addresses of the ways out
  bool uses_line_;
};

}  // namespace hopstack
