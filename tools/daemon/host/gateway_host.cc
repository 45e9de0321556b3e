#include "tools/daemon/host/gateway_host.h"

#include <linux/netfilter/nfnetlink.h>
#include <poll.h>

#include "tools/daemon/host/dnsmasq.h"
#include "tools/daemon/host/firewall_rules.h"
#include "tools/daemon/host/policy.h"
#include "tools/daemon/host/radvd.h"
#include "tools/daemon/host/stale_connections.h"
#include "tools/daemon/loop/log.h"

namespace hopstack {
namespace {

constexpr Duration kRetrySetUpAfter = 2s;
// Routes tend to change many at a time.
constexpr Duration kPauseAfterChange = 20ms;
// The kernel does not tell when some settings change.
constexpr Duration kLookAtSettingsEvery = 1s;

std::string journal_of(const Config& config) { return config.control_socket + ".changes"; }

void note_failure(const absl::Status& status, std::vector<std::string>& troubles) {
  if (!status.ok()) troubles.push_back(message_of(status));
}

}  // namespace

// They end with the thread that has started them.
struct GatewayHost::LanPrograms {
  Radvd radvd;
  Dnsmasq dnsmasq;
  std::vector<LanDevice> leases;
};

void GatewayHost::clean_up(const Config& config) {
  const Firewall firewall;
  const HostChanges changes(journal_of(config));
}

absl::StatusOr<std::unique_ptr<GatewayHost>> GatewayHost::start(const Config& config, Address self,
                                                                const Tap& tap, uint16_t udp_port,
                                                                StateFiles& files,
                                                                Listener listener) {
  std::unique_ptr<GatewayHost> host(
      new GatewayHost(config, self, tap, udp_port, files, std::move(listener)));
  ASSIGN_OR_RETURN(
      host->routing_watch_,
      NetlinkWatch::open(NETLINK_ROUTE,
                         {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR,
                          RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_RULE,
                          RTNLGRP_IPV6_RULE, RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF}));
  host->firewall_watch_ =
      NetlinkWatch::open(NETLINK_NETFILTER, {NFNLGRP_NFTABLES}).value_or(NetlinkWatch());
  // A gateway's second round finds the addresses that its first has added. Another node does
  // without what the host refuses, and warns of it.
  std::vector<std::string> troubles;
  const absl::Status first = host->set_up(host->wanted(), troubles);
  if (config.gateway.is_gateway())
    RETURN_IF_ERROR(first.ok() ? host->set_up(host->wanted(), troubles) : first);
  host->thread_ =
      std::jthread([started = host.get()](const std::stop_token& stop) { started->run(stop); });
  return host;
}

GatewayHost::GatewayHost(const Config& config, Address self, const Tap& tap, uint16_t udp_port,
                         StateFiles& files, Listener listener)
    : tap_(tap),
      self_(self),
      udp_port_(udp_port),
      files_(files),
      listener_(std::move(listener)),
      changes_(journal_of(config)),
      routes_(self),
      wanted_{config.gateway} {
  for (const PortConfig& port : config.ports) {
    if (port.mesh) ports_.push_back(port.kind == PortKind::kInterface ? port.device : port.twin);
  }
  if (config.gateway.allow) wanted_.routes.permits.emplace();
}

GatewayHost::~GatewayHost() {
  thread_.request_stop();
  doorbell_.ring();
  if (const absl::Status status = files_.flush(); !status.ok()) log_warning(message_of(status));
}

void GatewayHost::store(StoredFiles files) {
  files_.put(std::move(files));
  doorbell_.ring();
}

void GatewayHost::set_config(const GatewayConfig& config, uint16_t name_server_port) {
  const std::scoped_lock lock(mutex_);
  wanted_.name_server_port = name_server_port;
  wanted_.allow_has_changed |= config.allow != wanted_.config.allow;
  wanted_.config = config;
  doorbell_.ring();
}

void GatewayHost::set_routes(HostRoutes routes) {
  const std::scoped_lock lock(mutex_);
  wanted_.routes = std::move(routes);
  doorbell_.ring();
}

GatewayHost::Wanted GatewayHost::wanted() const {
  const std::scoped_lock lock(mutex_);
  Wanted now = wanted_;
  if (now.config.services.is_automatic && now.routes.lan_address)
    now.config = now.config.with_lan_address(*now.routes.lan_address);
  return now;
}

std::vector<std::string> GatewayHost::warnings() const {
  const std::scoped_lock lock(mutex_);
  return warnings_;
}

void GatewayHost::run(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "host");
  LanPrograms programs{.dnsmasq = Dnsmasq(files_)};
  std::optional<UplinkCheck> check;
  UplinkConfig checked;
  UplinkHealth health;
  Time next_check = kNever;
  Time next_look = kNever;
  Time next_set_up = kLongAgo;

  for (doorbell_.arm(); !stop.stop_requested();) {
    const Time now = std::chrono::steady_clock::now();
    if (now >= next_set_up) {
      doorbell_.silence();
      doorbell_.arm();
      if (stop.stop_requested()) return;
      routing_watch_.drain();
      const Wanted current = wanted();
      std::vector<std::string> troubles;
      const absl::Status outcome = set_up(current, troubles);
      note_failure(outcome, troubles);
      const bool is_served = serve_lan(current, programs, troubles);
      const absl::Status stored = files_.flush();
      note_failure(stored, troubles);
      next_set_up = outcome.ok() && is_served && stored.ok() ? kNever : now + kRetrySetUpAfter;
      report(std::move(troubles));
      next_look = current.config.is_gateway() ? now + kLookAtSettingsEvery : kNever;

      const UplinkConfig& uplink = current.config.uplink;
      if (uplink.interface != checked.interface || uplink.checks != checked.checks) {
        check.emplace(checked = uplink);
        next_check = now;
      }
    } else if (now >= next_look) {
      if (!HostChanges::settings_hold(settings_)) next_set_up = now;
      next_look = now + kLookAtSettingsEvery;
    }
    if (now >= next_check) {
      if (const UplinkHealth found = check->take_turn(); std::exchange(health, found) != found)
        listener_.on_uplink_health(found);
      next_check = checked.is_offered() ? now + UplinkCheck::kInterval : kNever;
    }

    std::vector<pollfd> events;
    for (const int fd :
         {doorbell_.fd(), routing_watch_.fd(), firewall_watch_.fd(), programs.radvd.fd()})
      events.push_back({fd, POLLIN});
    for (const int fd : programs.dnsmasq.fds()) events.push_back({fd, POLLIN});
    const timespec timeout = to_timespec(
        std::clamp<Duration>(std::min({next_check, next_look, next_set_up}) - now, 0s, 24h));
    if (ppoll(events.data(), events.size(), &timeout, nullptr) <= 0) continue;
    if (events[0].revents == 0) std::this_thread::sleep_for(kPauseAfterChange);
    next_set_up = kLongAgo;
  }
}

bool GatewayHost::serve_lan(const Wanted& now, LanPrograms& programs,
                            std::vector<std::string>& troubles) {
  const GatewayConfig& config = now.config;
  const bool has_lan = !config.lan.empty() && interface_state(config.lan);
  if (!config.lan.empty() && !has_lan) {
    troubles.push_back(fmt::format(
        "the LAN's interface {} does not exist; `ip link` lists those that do", config.lan));
  }
  std::vector<InterfaceAddress> page_addresses;
  if (has_lan && config.services.page && !now.routes.dns_label.empty()) {
    page_addresses.push_back({self_.host(), prefix_of(self_)});
    if (config.services.ipv4) page_addresses.push_back(*config.services.ipv4);
  }
  const Dnsmasq::Plan plan{config, now.routes, self_, has_lan, now.name_server_port};
  bool has_worked = true;
  for (const absl::Status& outcome :
       {programs.radvd.advertise(has_lan ? config.lan : "", self_, now.routes.routes,
                                 config.services.dns),
        programs.dnsmasq.serve_lan(plan, troubles), programs.dnsmasq.serve_uplink(plan),
        listener_.serve_page(page_addresses, now.routes.dns_label)}) {
    note_failure(outcome, troubles);
    has_worked &= outcome.ok();
  }
  if (std::vector<LanDevice> leases = programs.dnsmasq.leases(); leases != programs.leases)
    listener_.on_leases(programs.leases = std::move(leases));
  return has_worked;
}

void GatewayHost::report(std::vector<std::string> troubles) {
  const std::scoped_lock lock(mutex_);
  for (const std::string& trouble : troubles) {
    if (std::ranges::count(warnings_, trouble) == 0) log_warning(trouble);
  }
  warnings_ = std::move(troubles);
}

// The firewall comes first, so that the host never forwards without it.
absl::Status GatewayHost::set_up(const Wanted& now, std::vector<std::string>& troubles) {
  const GatewayConfig& config = now.config;
  const bool fallback_was_spoilt = firewall_watch_.drain() && firewall_.check_fallback();
  ASSIGN_OR_RETURN(const bool tap_was_spoilt, tap_.restore());
  if (tap_was_spoilt) note_put_back(fmt::format("the address and settings of {}", tap_.name()));

  ASSIGN_OR_RETURN(const HostView host, HostView::take(tap_.name(), ports_, config));
  if (std::cmp_greater_equal(std::ranges::count(host.routes, RT_TABLE_MAIN, &KernelRoute::table),
                             kMaxHostRoutes))
    troubles.push_back(fmt::format(
        "of the host's routes, only the first {} are heeded; move the rest to another table",
        kMaxHostRoutes));
  const RoutePlan plan = routes_.plan(host, config, now.routes.routes);
  const HostSettings settings = HostSettings::of(config, self_, tap_.name(), host, changes_);
  troubles.insert(troubles.end(), plan.warnings.begin(), plan.warnings.end());
  troubles.insert(troubles.end(), settings.warnings.begin(), settings.warnings.end());
  if (config.routes_beyond_mesh() && std::exchange(local_networks_, plan.local) != plan.local)
    listener_.on_local_networks(plan.local);

  absl::Status status =
      firewall_.apply(firewall_rules({config, tap_.name(), self_, udp_port_, host, now.routes, plan,
                                      settings.forwarding, now.allow_has_changed}),
                      config.is_gateway());
  if (!status.ok() && config.is_gateway()) return status;
  // Another daemon in this network namespace may have the table, and then has the routes too.
  if (!status.ok()) {
    note_failure(status, troubles);
    return absl::OkStatus();
  }
  if (fallback_was_spoilt) note_put_back("the nftables table hopstack_fallback");
  settings_ = settings.changes;
  status.Update(keep_settings());
  if (!interface_state(tap_.name()).value_or(InterfaceState()).is_up) {
    troubles.push_back(fmt::format(
        "{0} is down; `ip link set {0} up` connects this host to the mesh", tap_.name()));
    return status;
  }
  status.Update(keep_routes(host, plan));

  if (config.routes_beyond_mesh() && (!connections_fit_ || connections_fit_->config != config ||
                                      connections_fit_->routes.routes != now.routes.routes ||
                                      connections_fit_->routes.mutual != now.routes.mutual)) {
    const absl::StatusOr<size_t> removed =
        remove_stale_connections({config, self_, host, plan, now.routes, routes_before_});
    note_failure(removed.status(), troubles);
    if (removed.value_or(0) > 0)
      log_info(
          fmt::format("removed {} connections whose NAT no longer fits their route", *removed));
    connections_fit_ = now;
    routes_before_ = now.routes.routes;
  }
  return status;
}

absl::Status GatewayHost::keep_settings() {
  std::vector<HostChange> put_back;
  absl::Status status = changes_.keep(settings_, put_back);
  for (const HostChange& change : put_back) note_put_back(change.description());
  return status;
}

absl::Status GatewayHost::keep_routes(const HostView& host, const RoutePlan& plan) {
  // The address brings this one with it. Marked packets take it, and other programs look for it.
  const bool has_main_route = std::ranges::any_of(host.routes, [&](const KernelRoute& route) {
    return route.table == RT_TABLE_MAIN && route.interface == host.tap &&
           route.destination == mesh_prefix();
  });
  if (!has_main_route &&
      change_route(Change::kAdd, {mesh_prefix(), RT_TABLE_MAIN, host.tap}).value_or(false)) {
    note_put_back("the route to " + mesh_prefix().to_string());
  }
  ASSIGN_OR_RETURN(const size_t put_back, routes_.install(host, plan));
  if (put_back > 0) note_put_back(fmt::format("{} routes of table {}", put_back, kMeshRouteTable));
  return absl::OkStatus();
}

// Meanwhile, connections may have begun on the wrong route.
void GatewayHost::note_put_back(std::string_view what) {
  log_warning(fmt::format("put back {}, which had been removed or changed", what));
  connections_fit_.reset();
}

}  // namespace hopstack
