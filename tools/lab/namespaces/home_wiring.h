// What lies around a lab's gateways: a device on each LAN, and an internet behind the uplinks. Each
// is a network namespace, which goes with the lab.
#pragma once

#include "controlplane/mesh/gateway/gateway_config.h"
#include "tools/lab/namespaces/lab.h"

namespace hopstack {

class HomeWiring {
 public:
  explicit HomeWiring(const Lab& lab) : lab_(lab) {}

  std::string device_namespace(NodeIndex node) const {
    return lab_.wiring().namespace_of(node) + ".lan";
  }
  std::string internet_namespace() const { return lab_.wiring().wires_namespace() + ".internet"; }

  // The device's address in a prefix. The gateway has the one before.
  static IpAddress device_in(const IpPrefix& prefix);

  // These two do nothing where it has been done before. The first of `networks` in each family
  // gives the device its default route.
  absl::Status add_device(NodeIndex node, const std::string& lan, const IpPrefixes& networks) const;
  // The internet answers at the uplink's `checks`, and routes `lans` to this gateway.
  absl::Status add_uplink(NodeIndex node, const UplinkConfig& uplink, const IpPrefixes& lans) const;
  // While it does not work, nothing comes back from the internet, and the carrier stays.
  absl::Status set_uplink(NodeIndex node, bool works) const;

 private:
  const Lab& lab_;
};

}  // namespace hopstack
