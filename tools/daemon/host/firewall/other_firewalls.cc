#include "tools/daemon/host/firewall/other_firewalls.h"

#include <netinet/in.h>

#include "proto/ip/ipv6.h"
#include "proto/ip/packet.h"
#include "proto/ip/transport.h"
#include "tools/daemon/host/firewall/firewall_rules.h"
#include "tools/daemon/host/view/policy.h"

namespace hopstack {
namespace {

// A firewall that stops one device or one port must not be taken for one that stops all.
constexpr Duration kTrustLanFor = 10min;

// The first packet of a call to a web server.
Bytes trial_packet(const IpAddress& from, const IpAddress& to) {
  TcpHeader tcp{.ports = {49152, 443}, .words = 5 << 4, .flags = TcpHeader::kSynchronise};
  Ipv4Header ipv4{.version_and_words = 0x45,
                  .total_size = sizeof ipv4 + sizeof tcp,
                  .time_to_live = 2,
                  .protocol = IPPROTO_TCP,
                  .source = ipv4_of(from),
                  .destination = ipv4_of(to)};
  set_checksum(ipv4);
  Bytes packet = is_ipv4(to)
                     ? copy_of(bytes_of(ipv4))
                     : copy_of(bytes_of(make_ipv6_header(from, to, IPPROTO_TCP, sizeof tcp)));
  append(packet, bytes_of(tcp));
  tcp.checksum = pseudo_header_sum(*IpPacket::of(packet)).add(bytes_of(tcp)).value();
  store(&packet[packet.size() - sizeof tcp], tcp);
  return packet;
}

}  // namespace

void OtherFirewalls::look(const Situation& now, const Tap& tap, Time time) {
  if (now.other_firewall().empty() || !now.config.forwards()) {
    *this = {};
    return;
  }
  std::map<std::string, uint64_t> counters = take_own_counters();
  // The table that drops the trial's packets has these counters.
  if (counters.empty()) return;
  for (const bool ipv4 : {true, false}) {
    const auto count = [&](std::string_view whose, std::string_view what) {
      return counters[fmt::format("{}{}_{}", whose, ipv4 ? 4 : 6, what)];
    };
    Time& lan_passed = lan_passed_[ipv4 ? 1 : 0];
    if (count("lan", "passed") > 0) lan_passed = time;
    if (count("lan", "tried") > 0 || lan_passed == time)
      (ipv4 ? pass_lan_.ipv4 : pass_lan_.ipv6) = time < lan_passed + kTrustLanFor;
    if (count("guests", "tried") > 0)
      (ipv4 ? pass_guests_.ipv4 : pass_guests_.ipv6) = count("guests", "passed") > 0;
    if (now.config.uplink.is_offered && now.host.way_out(ipv4) == now.config.uplink.interface &&
        !now.borrows_uplink()) {
      tap.inject(trial_packet(trial_source(now.config, ipv4), far_address(ipv4)));
    }
  }
}

}  // namespace hopstack
