#include "controlplane/host/firewall/other_firewalls.h"

#include <netinet/in.h>

#include "controlplane/host/view/policy.h"
#include "proto/ip/ipv6.h"
#include "proto/ip/packet.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

// A firewall that stops one device or one port must not be taken for one that stops all.
constexpr Duration kTrustFor = 10min;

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

// The guests' way out stays as it was until its next trial, which is a second away.
void OtherFirewalls::on_change() {
  const auto guests = verdicts_[static_cast<size_t>(Passage::kGuests)];
  verdicts_ = {};
  verdicts_[static_cast<size_t>(Passage::kGuests)] = guests;
}

void OtherFirewalls::look(const Situation& now, const Tap& tap, Time time) {
  if (!now.has_other_firewall() || !now.config.forwards()) {
    *this = {};
    return;
  }
  std::map<std::string, uint64_t> counters = take_own_counters();
  // The table that drops the trial's packets has these counters.
  if (counters.empty()) return;
  for (const bool ipv4 : {true, false}) {
    for (size_t passage = 0; passage < verdicts_.size(); ++passage) {
      const std::string name = fmt::format("{}{}", kPassageNames[passage], ipv4 ? 4 : 6);
      const Duration trust = static_cast<Passage>(passage) == Passage::kGuests ? 0s : kTrustFor;
      Verdict& found = verdicts_[passage][ipv4 ? 1 : 0];
      if (counters[name + "_passed"] > 0) found = {time};
      if (counters[name + "_tried"] > 0) found.is_open = time <= found.last_passed + trust;
    }
    if (now.config.uplink.is_offered && now.host.way_out(ipv4) == now.config.uplink.interface &&
        !now.borrows_uplink()) {
      tap.inject(trial_packet(trial_source(now.config, ipv4), far_address(ipv4)));
    }
  }
}

}  // namespace hopstack
