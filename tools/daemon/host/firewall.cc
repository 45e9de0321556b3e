#include "tools/daemon/host/firewall.h"

#include <fmt/format.h>
#include <nftables/libnftables.h>

#include "controlplane/gateway/address_space.h"
#include "proto/base/text.h"
#include "proto/planes/networks.h"
#include "tools/daemon/host/policy.h"

namespace hopstack {
namespace {

// The sets NAME4 and NAME6. Their intervals must not overlap.
std::string sets_of(std::string_view name, IpPrefixes prefixes) {
  std::ranges::sort(prefixes);
  std::string text;
  for (const bool ipv4 : {true, false}) {
    std::vector<std::string> elements;
    std::optional<IpPrefix> last;
    for (const IpPrefix& prefix : prefixes) {
      if (prefix.is_ipv4() != ipv4 || (last && last->holds(prefix))) continue;
      elements.push_back(last.emplace(prefix).to_string());
    }
    text += fmt::format(
        "set {0}{1} {{ type ipv{1}_addr; flags interval; {2} }}\n", name, ipv4 ? 4 : 6,
        elements.empty() ? "" : fmt::format("elements = {{ {} }};", fmt::join(elements, ", ")));
  }
  return text;
}

// A rule for an interface that the config does not name is given one that cannot exist.
std::string name_or_none(const std::string& interface) {
  return interface.empty() ? "/" : interface;
}

constexpr std::string_view kChains = R"(
chain input {{
  type filter hook input priority filter;
  iifname "{lan}" icmpv6 type nd-router-advert fib saddr . iif type local drop
  iifname "{tap}" ip daddr != @offered4 drop
  iifname "{tap}" ip6 daddr != @offered6 drop
}}
chain forward {{
  type filter hook forward priority filter;
  iifname "{tap}" oifname "{tap}" drop
  iifname "{tap}" tcp flags syn tcp option maxseg size set rt mtu
  oifname "{tap}" tcp flags syn tcp option maxseg size set rt mtu
  ct state established,related accept
  iifname "{tap}" ip daddr @offered4 accept
  iifname "{tap}" ip6 daddr @offered6 accept
  iifname {{ "{tap}", "{lan}" }} oifname "{uplink}" accept
  iifname "{tap}" drop
  oifname "{tap}" ip saddr @offered4 accept
  oifname "{tap}" ip6 saddr @offered6 accept
  oifname "{tap}" iifname "{lan}" accept
  oifname "{tap}" iifname "{uplink}" drop
  {closing}
}}
chain postrouting {{
  type nat hook postrouting priority srcnat;
  oifname "{tap}" ip saddr @offered4 ip daddr @mutual4 accept
  oifname "{tap}" ip6 saddr @offered6 ip6 daddr @mutual6 accept
  oifname "{tap}" ip6 saddr != {prefix} snat ip6 to {host}
  oifname "{tap}" meta nfproto ipv4 masquerade
  iifname "{tap}" ip saddr {guests} masquerade
  iifname "{tap}" oifname "{uplink}" masquerade
  iifname "{lan}" oifname "{uplink}" meta nfproto ipv4 masquerade
  iifname "{lan}" oifname "{uplink}" ip6 saddr fc00::/7 masquerade
}}
)";

// While another's uplink is the default route, a connection that began outside the mesh stays
// there.
constexpr std::string_view kMarkingChains = R"(
chain prerouting {{
  type filter hook prerouting priority mangle;
  iifname != {{ "{tap}", "lo" }} ct state new ct mark 0 fib daddr type local ct mark set {mark}
  ct mark {mark} meta mark set {mark}
}}
chain output {{
  type route hook output priority mangle;
  meta mark {mark} ct mark set {mark}
  ct mark {mark} meta mark set {mark}
}}
)";

std::string table_for(const FirewallPlan& plan) {
  const GatewayConfig& gateway = plan.gateway;
  IpPrefixes offered = gateway.announce;
  offered.push_back(prefix_of(plan.self));
  offered.push_back(IpPrefix::ipv4(guest_address(gateway.guest_prefix, GuestNumber::kHost), 32));
  const std::string closing =
      fmt::format("{}\n  {}", plan.forwards_ipv4_for_mesh_only ? "meta nfproto ipv4 drop" : "",
                  plan.forwards_ipv6_for_mesh_only ? "meta nfproto ipv6 drop" : "");

  std::string body = sets_of("offered", offered) + sets_of("mutual", plan.mutual);
  body += fmt::format(
      kChains, fmt::arg("tap", plan.tap), fmt::arg("lan", name_or_none(gateway.lan)),
      fmt::arg("uplink", name_or_none(gateway.uplink.interface)), fmt::arg("closing", closing),
      fmt::arg("prefix", prefix_of(plan.self).to_string()), fmt::arg("host", plan.self.to_string()),
      fmt::arg("guests", gateway.guest_prefix.to_string()));
  if (gateway.uplink.use)
    body += fmt::format(kMarkingChains, fmt::arg("tap", plan.tap), fmt::arg("mark", kUnderlayMark));
  return fmt::format("table inet hopstack {{\nflags owner;\n{}}}\n", body);
}

}  // namespace

void Firewall::Free::operator()(nft_ctx* context) const { nft_ctx_free(context); }

absl::Status Firewall::apply(const FirewallPlan& plan) {
  const std::string table =
      plan.gateway.routes_beyond_mesh() || plan.gateway.forwards() ? table_for(plan) : "";
  if (table == applied_) return absl::OkStatus();
  if (context_ == nullptr) {
    context_.reset(nft_ctx_new(NFT_CTX_DEFAULT));
    nft_ctx_buffer_error(context_.get());
  }
  // In one transaction, so that no packet finds the table missing.
  const std::string script = (applied_.empty() ? "" : "delete table inet hopstack\n") + table;
  if (nft_run_cmd_from_buffer(context_.get(), script.c_str()) != 0) {
    const std::string_view error = nft_ctx_get_error_buffer(context_.get());
    return failure("nftables refuses the gateway's table, which takes Linux 5.12 with NAT: {}",
                   error.substr(0, error.find('\n')));
  }
  applied_ = table;
  return absl::OkStatus();
}

}  // namespace hopstack
