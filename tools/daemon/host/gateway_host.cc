#include "tools/daemon/host/gateway_host.h"

#include <poll.h>

#include <set>

#include "proto/planes/networks.h"
#include "tools/daemon/host/policy.h"
#include "tools/linux/interfaces.h"

namespace hopstack {
namespace {

constexpr size_t kMaxHostRoutes = 32768;
constexpr Duration kRetrySetUpAfter = 2s;
// Routes tend to change many at a time.
constexpr Duration kPauseAfterChange = 20ms;

constexpr const char* kForwardIpv4 = "ipv4/ip_forward";
constexpr const char* kForwardIpv6 = "ipv6/conf/all/forwarding";

std::string journal_of(const Config& config) { return config.control_socket + ".changes"; }

}  // namespace

void GatewayHost::clean_up(const Config& config) {
  const HostChanges changes(journal_of(config));
  const Radvd radvd(config.control_socket + ".radvd");
}

absl::StatusOr<std::unique_ptr<GatewayHost>> GatewayHost::start(const Config& config, Address self,
                                                                Listener listener) {
  ASSIGN_OR_RETURN(NetlinkWatch watch, NetlinkWatch::open(RTMGRP_LINK | RTMGRP_IPV4_IFADDR |
                                                          RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE));
  std::unique_ptr<GatewayHost> host(
      new GatewayHost(config, self, std::move(listener), std::move(watch)));
  RETURN_IF_ERROR(host->set_up(host->wanted()));
  host->thread_ =
      std::jthread([started = host.get()](const std::stop_token& stop) { started->run(stop); });
  return host;
}

GatewayHost::GatewayHost(const Config& config, Address self, Listener listener, NetlinkWatch watch)
    : tap_(config.tap),
      self_(self),
      file_stem_(config.control_socket),
      listener_(std::move(listener)),
      watch_(std::move(watch)),
      changes_(journal_of(config)),
      wanted_{config.gateway} {}

GatewayHost::~GatewayHost() {
  thread_.request_stop();
  doorbell_.ring();
}

void GatewayHost::set_config(const GatewayConfig& config) {
  const std::scoped_lock lock(mutex_);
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
  return wanted_;
}

std::vector<std::string> GatewayHost::warnings() const {
  const std::scoped_lock lock(mutex_);
  return warnings_;
}

void GatewayHost::run(const std::stop_token& stop) {
  Radvd radvd(file_stem_ + ".radvd");
  std::optional<UplinkCheck> check;
  UplinkConfig checked;
  UplinkHealth health;
  Time next_check = kNever;
  Time next_set_up = kLongAgo;

  for (doorbell_.arm(); !stop.stop_requested();) {
    const Time now = std::chrono::steady_clock::now();
    if (now >= next_set_up) {
      doorbell_.silence();
      doorbell_.arm();
      if (stop.stop_requested()) return;
      watch_.drain();
      const Wanted current = wanted();
      const std::string& lan = current.config.lan;
      const bool lacks_lan = !lan.empty() && !interface_state(lan);
      const std::vector outcomes{
          set_up(current), radvd.advertise(lacks_lan ? "" : lan, self_, current.routes.routes),
          lacks_lan ? failure("the LAN's interface {} does not exist", lan) : absl::OkStatus()};
      report(outcomes);
      next_set_up = outcomes[0].ok() && outcomes[1].ok() ? kNever : now + kRetrySetUpAfter;

      const UplinkConfig& uplink = current.config.uplink;
      if (uplink.interface != checked.interface || uplink.checks != checked.checks) {
        check.emplace(checked = uplink);
        next_check = now;
      }
    }
    if (now >= next_check) {
      if (const UplinkHealth found = check->take_turn(); std::exchange(health, found) != found)
        listener_.on_uplink_health(found);
      next_check = checked.is_offered() ? now + UplinkCheck::kInterval : kNever;
    }

    std::array<pollfd, 3> events{
        {{doorbell_.fd(), POLLIN}, {watch_.fd(), POLLIN}, {radvd.fd(), POLLIN}}};
    const timespec timeout =
        to_timespec(std::min<Duration>(std::min(next_check, next_set_up) - now, 24h));
    if (ppoll(events.data(), events.size(), &timeout, nullptr) <= 0) continue;
    if (events[0].revents == 0) std::this_thread::sleep_for(kPauseAfterChange);
    next_set_up = kLongAgo;
  }
}

void GatewayHost::report(const std::vector<absl::Status>& outcomes) {
  std::vector<std::string> troubles;
  for (const absl::Status& outcome : outcomes) {
    if (!outcome.ok()) troubles.push_back(message_of(outcome));
  }
  const std::scoped_lock lock(mutex_);
  for (const std::string& trouble : troubles) {
    if (std::ranges::count(warnings_, trouble) == 0) listener_.on_trouble(trouble);
  }
  warnings_ = std::move(troubles);
}

// The firewall comes first, so that the host never forwards without it.
absl::Status GatewayHost::set_up(const Wanted& now) {
  const std::vector<HostChange> changes = changes_for(now.config);
  const auto for_mesh_only = [&](const char* setting) {
    return std::ranges::count(changes, setting, &HostChange::target) > 0 &&
           changes_.original_sysctl(setting) == "0";
  };
  RETURN_IF_ERROR(firewall_.apply({now.config, tap_, self_, now.routes.mutual,
                                   for_mesh_only(kForwardIpv4), for_mesh_only(kForwardIpv6)}));
  absl::Status status = changes_.keep(changes);
  status.Update(follow_routes(now));
  return status;
}

std::vector<HostChange> GatewayHost::changes_for(const GatewayConfig& config) const {
  using enum HostChange::Kind;
  std::vector<HostChange> changes;
  const auto forwards = [&](bool ipv4) {
    return std::ranges::count(config.announce, ipv4, &IpPrefix::is_ipv4) > 0 ||
           std::ranges::count(config.uplink.checks, ipv4, is_ipv4) > 0 ||
           (!config.lan.empty() && (!ipv4 || config.routes_beyond_mesh()));
  };

  if (forwards(true)) changes.push_back({kSysctl, kForwardIpv4, "1"});
  if (forwards(false)) {
    // A host that forwards stops listening to routers, and would lose its own way to the internet.
    const bool was_host = changes_.original_sysctl(kForwardIpv6) == "0";
    std::error_code absent;
    for (const auto& entry : fs::directory_iterator("/proc/sys/net/ipv6/conf", absent)) {
      const std::string name = entry.path().filename();
      const std::string setting = fmt::format("ipv6/conf/{}/accept_ra", name);
      if (was_host && name != "all" && name != "default" && name != "lo" && name != tap_ &&
          changes_.original_sysctl(setting) == "1") {
        changes.push_back({kSysctl, setting, "2"});
      }
    }
    changes.push_back({kSysctl, kForwardIpv6, "1"});
  }
  if (!config.lan.empty()) {
    changes.push_back({kSysctl, fmt::format("ipv6/conf/{}/disable_ipv6", config.lan), "0"});
    changes.push_back({kUp, config.lan});
    changes.push_back({kAddress, config.lan, self_.to_string() + "/64"});
  }
  if (config.routes_beyond_mesh()) {
    const IpAddress own = mapped(guest_address(config.guest_prefix, GuestNumber::kHost));
    changes.push_back({kAddress, tap_, fmt::format("{}/{}", to_string(own), kGuestPrefixLength)});
  }
  if (config.uplink.use) changes.push_back({kSysctl, "ipv4/conf/all/src_valid_mark", "1"});
  if (config.uplink.use || config.accept_routes)
    changes.insert(changes.end(), {{kRules, "ipv4"}, {kRules, "ipv6"}});
  return changes;
}

absl::Status GatewayHost::follow_routes(const Wanted& now) {
  const std::optional<InterfaceState> tap = interface_state(tap_);
  if (!tap || (!now.config.routes_beyond_mesh() && !has_routes_)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::vector<KernelRoute> routes, kernel_routes(kMaxHostRoutes));

  std::set<IpPrefix> local;
  std::set<IpPrefix> missing(now.routes.routes.begin(), now.routes.routes.end());
  has_routes_ = !missing.empty();
  absl::Status status;
  for (const KernelRoute& route : routes) {
    if (route.interface != tap->index) {
      if (route.destination.family_length() >= kWidestLocalNetwork) local.insert(route.destination);
    } else if (route.table == kMeshRouteTable && missing.erase(route.destination) == 0) {
      status.Update(change_route(Change::kRemove, route));
    }
  }
  for (const IpPrefix& prefix : missing) {
    if (tap->is_up)
      status.Update(change_route(Change::kAdd, {prefix, kMeshRouteTable, tap->index}));
  }
  if (!std::ranges::equal(local, local_networks_)) {
    local_networks_.assign(local.begin(), local.end());
    listener_.on_local_networks(local_networks_);
  }
  return status;
}

}  // namespace hopstack
