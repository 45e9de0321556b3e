// Learns the public IPv4 address of the provider's router, which shows its admin page to whoever
// calls that address from inside. The router is asked by NAT-PMP, and to note its address in a ping
// that gets no further than the next few routers (the option Record Route of RFC 791).
#pragma once

#include "controlplane/host/view/situation.h"

namespace hopstack {

class PublicAddress {
 public:
  // To be called about once a second.
  void look(const Situation& now, Time time);
  std::set<IpAddress> addresses() const;

 private:
  void ask(const IpAddress& router);

  Descriptor icmp_;
  Descriptor udp_;
  std::optional<IpAddress> router_;
  int tries_ = 0;
  Time asked_ = kLongAgo;
  std::optional<IpAddress> recorded_;
  std::optional<IpAddress> told_;
};

// The first public address on record in the packet that an ICMP error quotes.
std::optional<IpAddress> public_address_in_error(ByteView packet);

}  // namespace hopstack
