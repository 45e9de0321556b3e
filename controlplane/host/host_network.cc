#include "controlplane/host/host_network.h"

#include "controlplane/host/linux/log.h"
#include "controlplane/host/view/known_zones.h"
#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

std::string journal_beside(const std::string& control_socket) {
  return control_socket + ".changes";
}

// A VPN such as wg-quick's puts its rules in front of all that it finds, and so of the mesh's.
void warn_of_earlier_rules(const Situation& now, const RoutePlan& plan,
                           std::vector<std::string>& warnings) {
  const int tap = now.host.index_of(now.zones.tap);
  for (const bool ipv4 : {true, false}) {
    const int way_out = now.host.ways_out[ipv4 ? 1 : 0];
    if (way_out == 0 || way_out == tap) continue;
    const auto is_taken = [&](const IpAddress& to) { return interface_towards(to) == way_out; };
    const auto home = std::ranges::find_if(now.mesh.routes, [&](const IpPrefix& prefix) {
      return prefix.is_ipv4() == ipv4 && !is_default(prefix) && any_holds(plan.meshed, prefix);
    });
    const bool takes_homes = home != now.mesh.routes.end() && is_taken(home->first());
    if (!takes_homes && (std::ranges::count(now.mesh.routes, internet(ipv4)) == 0 ||
                         !is_taken(far_address(ipv4)))) {
      continue;
    }
    warnings.push_back(fmt::format(
        "a routing rule before the mesh's sends the traffic for {} through {}; `ip -{} rule` lists "
        "it, so give it a priority from {} to 32765",
        takes_homes ? "the other homes" : "the borrowed uplink",
        printable_name(now.host.name_of(way_out)), ipv4 ? 4 : 6,
        default_route_rules(ipv4).back().priority + 1));
  }
}

}  // namespace

HostNetwork::HostNetwork(const Config& config)
    : has_lan_(!config.gateway.lan.empty()), changes_(journal_beside(config.control_socket)) {}

// Forwarding is off again before the firewall goes.
HostNetwork::~HostNetwork() {
  changes_.reset();
  if (owns_tables_ && !has_lan_) firewall_.remove_fallback();
}

absl::Status HostNetwork::clean_up(const std::string& control_socket, const Config* config) {
  const HostChanges taken_back(journal_beside(control_socket));
  if (config == nullptr) return absl::OkStatus();
  Firewall firewall;
  if (config->gateway.lan.empty()) firewall.remove_fallback();
  if (config->gateway.lan.empty() || firewall.has_fallback()) return absl::OkStatus();

  // As after a boot. The mesh is out of reach, so the node's address does not matter.
  Situation now{.config = config->gateway, .mesh = {.permits = std::vector<Permit>()}};
  ASSIGN_OR_RETURN(now.host, HostView::take(true));
  StateFiles files(config->state_dir);
  Zones known = KnownZones(files).all();
  now.zones = Zones::of(*config, now.host, known);
  // The network manager has yet to make some of them.
  now.zones.others.merge(known.others);
  std::vector<std::string> put_back;
  return firewall.keep(Ruleset::of(now, RoutePlan::of(now), {}), true, false, put_back);
}

absl::Status HostNetwork::observe(const Config& config, const Tap& tap, Situation& now) {
  ASSIGN_OR_RETURN(const bool tap_was_spoilt, tap.restore());
  if (tap_was_spoilt) note_put_back({fmt::format("the address and settings of {}", tap.name())});
  ASSIGN_OR_RETURN(now.host, HostView::take(config.gateway.is_gateway()));
  now.zones = Zones::of(config, now.host, now.zones);
  if (config.gateway.forwards()) now.original = changes_->original_settings(now.host);
  return absl::OkStatus();
}

// The firewall comes first, so that the host never forwards without it.
absl::Status HostNetwork::keep(const Situation& now, bool firewalls_have_changed,
                               std::vector<std::string>& warnings) {
  plan_ = RoutePlan::of(now, plan_.history);
  const HostSettings settings = HostSettings::of(now);
  const Ruleset rules = Ruleset::of(now, plan_, settings.forwarding);
  for (const auto* some : {&std::as_const(plan_).warnings, &settings.warnings, &rules.warnings})
    warnings.insert(warnings.end(), some->begin(), some->end());
  if (std::cmp_greater_equal(
          std::ranges::count(now.host.routes, RT_TABLE_MAIN, &KernelRoute::table),
          kMaxHostRoutes)) {
    warnings.push_back(fmt::format(
        "of the host's routes, only the first {} are heeded; move the rest to another table",
        kMaxHostRoutes));
  }

  std::vector<std::string> put_back;
  absl::Status status =
      firewall_.keep(rules, now.config.is_gateway(), firewalls_have_changed, put_back);
  if (!status.ok() && now.config.is_gateway()) return status;
  // Another daemon in this network namespace may have the table, and then has the routes too.
  if (!status.ok()) {
    warnings.push_back(message_of(status));
    return absl::OkStatus();
  }
  owns_tables_ = true;
  has_lan_ = !now.config.lan.empty();
  status.Update(changes_->keep(settings.changes, put_back));
  if (interface_state(now.zones.tap).value_or(InterfaceState()).is_up) {
    status.Update(table_.keep(plan_.table, now, put_back));
    if (status.ok()) warn_of_earlier_rules(now, plan_, warnings);
  } else {
    warnings.push_back(fmt::format(
        "{0} is down; `ip link set {0} up` connects this host to the mesh", now.zones.tap));
  }
  note_put_back(put_back);
  return status;
}

absl::Status HostNetwork::remove_stale_connections(const Situation& now, bool line_works) {
  if (!now.config.routes_beyond_mesh() || !owns_tables_) return absl::OkStatus();
  const ExpectedNat expected(now, plan_, line_works);
  if (std::exchange(connections_fit_, expected) == expected) return absl::OkStatus();
  ASSIGN_OR_RETURN(const size_t count,
                   remove_connections(std::bind_front(&ExpectedNat::is_stale, &expected)));
  if (count > 0)
    log_info(fmt::format("removed {} connections whose NAT no longer fits their route", count));
  return absl::OkStatus();
}

// Meanwhile, connections may have begun on the wrong route.
void HostNetwork::note_put_back(const std::vector<std::string>& things) {
  for (const std::string& what : things) {
    log_warning(fmt::format("put back {}, which had been removed or changed", what));
    connections_fit_.reset();
  }
}

}  // namespace hopstack
