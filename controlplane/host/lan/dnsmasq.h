// Three of dnsmasq: one for DHCP and DNS on the LAN, and one each that forwards the DNS queries of
// the host's own programs and of the line's guests. All options are arguments, and a name that a
// device or another node has chosen enters them only as a dns_label().
#pragma once

#include "controlplane/host/lan/helper.h"
#include "controlplane/host/view/situation.h"

namespace hopstack {

// Short, so that the devices soon follow a prefix that has moved.
inline constexpr Duration kLeaseTime = 20min;
// The one on the LAN runs with these when it serves that.
inline constexpr std::string_view kWithDns = "--port=53";
inline constexpr std::string_view kWithDhcp = "--dhcp-authoritative";

// It keeps its leases in its standard input, since it closes all other descriptors.
Invocation dnsmasq_for_lan(const Situation& now, bool with_dhcp, bool with_dns);
Invocation dnsmasq_for_host(const Situation& now);
Invocation dnsmasq_for_guests(const Situation& now);

}  // namespace hopstack
