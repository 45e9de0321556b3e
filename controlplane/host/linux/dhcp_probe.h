// Asks an interface's network for a lease as a device would, to find the DHCP servers there. The
// host's own do not hear it, and no lease is taken.
#pragma once

#include "proto/base/clock.h"
#include "proto/base/descriptor.h"
#include "proto/ip/addresses.h"

namespace hopstack {

class DhcpProbe {
 public:
  // Servers ping an address for up to three seconds before they offer it.
  static constexpr Duration kTakes = 4s;

  explicit DhcpProbe(const std::string& interface);

  // What to tell the operator, if a server has answered since the last call.
  std::optional<std::string> take_warning() const;

 private:
  std::string interface_;
  Descriptor socket_;
  uint32_t transaction_;
};

// The sender of `packet`, if that is a server's answer in the transaction.
std::optional<IpAddress> dhcp_server_in(ByteView packet, uint32_t transaction);

}  // namespace hopstack
