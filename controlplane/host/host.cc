#include "controlplane/host/host.h"

#include <netinet/in.h>

// This needs the above to come first.
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/rtnetlink.h>

#include "controlplane/host/linux/home_checks.h"
#include "controlplane/host/linux/log.h"
#include "controlplane/mesh/runtime/allowance.h"

namespace hopstack {
namespace {

constexpr Duration kRetrySetUpAfter = 2s;
// Routes tend to change many at a time.
constexpr Duration kPauseAfterChange = 20ms;
constexpr Duration kLookAroundEvery = 1s;

std::string dropped_by_firewall(const Situation& now, std::string_view whose,
                                const std::string& from) {
  return fmt::format(
      "{} drops {} traffic; add a rule there that accepts what comes from {}, and "
      "the answers to it",
      now.other_firewall(NF_INET_FORWARD), whose, from);
}

std::string warning_of_scanner(const MacAddress& mac, const std::vector<LanDevice>& devices) {
  const auto device = std::ranges::find(devices, mac, &LanDevice::mac);
  return warning_of_scan(device != devices.end() ? device->description() : to_string(mac),
                         "addresses");
}

}  // namespace

absl::StatusOr<std::unique_ptr<Host>> Host::start(const Config& config, Address self,
                                                  const Tap& tap, uint16_t link_port,
                                                  StateFiles& files, Listener listener) {
  std::unique_ptr<Host> host(new Host(config, tap, files, std::move(listener)));
  host->now_ = {.self = self,
                .config = config.gateway,
                .zones = host->known_zones_.for_start(),
                .found = {HostResolvers::read()},
                .link_port = link_port,
                .listens = link_port != 0 && config.listen.port != 0};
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
  const absl::Status first = host->set_up_network();
  if (config.gateway.is_gateway()) RETURN_IF_ERROR(first.ok() ? host->set_up_network() : first);
  host->thread_ =
      std::jthread([started = host.get()](const std::stop_token& stop) { started->run(stop); });
  return host;
}

Host::Host(const Config& config, const Tap& tap, StateFiles& files, Listener listener)
    : tap_(tap),
      files_(files),
      listener_(std::move(listener)),
      known_zones_(files),
      network_(config),
      wanted_{config} {
  if (config.gateway.allow) wanted_.routes.permits.emplace();
  wanted_.routes.may_use_line = config.gateway.uplink.permits_line();
}

Host::~Host() {
  thread_ = {};
  if (const absl::Status status = files_.flush(); !status.ok()) log_warning(message_of(status));
}

void Host::store(StoredFiles files) {
  files_.put(std::move(files));
  set_up_soon();
}

void Host::set_config(const GatewayConfig& config, uint16_t name_server_port) {
  const std::scoped_lock lock(mutex_);
  wanted_.name_server_port = name_server_port;
  wanted_.allow_has_changed |= config.allow != wanted_.config.gateway.allow;
  wanted_.config.gateway = config;
  set_up_soon();
}

void Host::set_routes(HostRoutes routes) {
  const std::scoped_lock lock(mutex_);
  wanted_.routes = std::move(routes);
  set_up_soon();
}

HostReport Host::report() const {
  const std::scoped_lock lock(mutex_);
  return report_;
}

void Host::run(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "host");
  lan_.emplace(files_);
  set_up();
  loop_.run(stop);
  lan_.reset();
}

void Host::set_up_soon() {
  loop_.post([this] { next_set_up_.ring_now(); });
}

// The descriptors stay readable until the next set-up, so they are not watched meanwhile.
void Host::watch_for_changes() {
  std::vector<int> fds{routing_watch_.fd(), firewall_watch_.fd()};
  std::ranges::copy(lan_->fds(), std::back_inserter(fds));
  std::erase(fds, -1);
  std::vector<EventLoop::Watch> watches;
  watches.reserve(fds.size());
  for (const int fd : fds) {
    watches.push_back(loop_.once_readable(fd, [this] {
      next_set_up_.ring_by(std::chrono::steady_clock::now() + kPauseAfterChange);
    }));
  }
  changes_ = std::move(watches);
}

absl::Status Host::set_up_network() {
  routing_watch_.drain();
  const bool firewalls_have_changed = firewall_watch_.drain();
  const Wanted wanted = [this] {
    const std::scoped_lock lock(mutex_);
    return wanted_;
  }();
  const GatewayConfig& given = wanted.config.gateway;
  const std::optional<InterfaceAddress>& lan_address = wanted.routes.lan_address;
  if (given.uplink != now_.config.uplink) now_.zones = {};
  now_.config =
      given.services.is_automatic && lan_address ? given.with_lan_address(*lan_address) : given;
  now_.mesh = wanted.routes;
  now_.name_server_port = wanted.name_server_port;
  now_.allow_has_changed = wanted.allow_has_changed;
  warnings_.clear();
  RETURN_IF_ERROR(network_.observe(wanted.config, tap_, now_));
  known_zones_.keep(now_.zones);
  if (firewalls_have_changed) other_firewalls_.on_change();

  absl::Status status = network_.keep(now_, firewalls_have_changed, warnings_);
  if (const LocalNetworks& local = network_.routes().local;
      now_.config.routes_beyond_mesh() && std::exchange(local_networks_, local) != local)
    listener_.on_local_networks(local);
  line_check_.follow(LinePlan::of(now_, network_.routes()));
  tell_of_line();
  status.Update(network_.remove_stale_connections(now_, line_.health.any()));
  return status;
}

void Host::set_up() {
  std::vector<absl::Status> failures{set_up_network()};
  std::ranges::move(lan_->serve(now_), std::back_inserter(failures));
  failures.insert(failures.end(), {serve_page(), files_.flush()});
  std::erase(failures, absl::OkStatus());
  std::ranges::transform(failures, std::back_inserter(warnings_), message_of);
  if (!failures.empty()) next_set_up_.ring_by(std::chrono::steady_clock::now() + kRetrySetUpAfter);
  watch_for_changes();
  look_around();
  if (!next_check_.is_set()) check_line();
  update_report();
}

absl::Status Host::serve_page() const {
  std::vector<InterfaceAddress> addresses;
  if (now_.host.index_of(now_.zones.lan) != 0 && now_.config.services.page &&
      !now_.mesh.dns_label.empty()) {
    addresses.push_back({now_.self.host(), prefix_of(now_.self)});
    if (now_.config.services.ipv4) addresses.push_back(*now_.config.services.ipv4);
  }
  return listener_.serve_page(addresses, now_.mesh.dns_label);
}

void Host::look_around() {
  if (!now_.config.is_gateway()) return;
  const Time now = std::chrono::steady_clock::now();
  next_look_.ring_by(now + kLookAroundEvery);
  public_address_.look(now_, now);
  other_firewalls_.look(now_, tap_, now);
  Findings found{.resolvers = HostResolvers::read(),
                 .has_legacy_iptables = has_legacy_iptables(),
                 .public_addresses = public_address_.addresses()};
  lan_->look(now_, now, found);
  if (found.devices != now_.found.devices) listener_.on_devices(found.devices);
  const bool has_changed = std::exchange(now_.found, found) != found;
  if (tell_of_line() || has_changed || !network_.settings_hold() || files_.has_new_files())
    next_set_up_.ring_now();
  update_report();
}

void Host::check_line() {
  next_check_.ring_by(line_check_.take_turn(std::chrono::steady_clock::now()));
  failures_.keep(line_check_.failures());
  if (tell_of_line()) next_set_up_.ring_now();
}

bool Host::tell_of_line() {
  LineState line = line_check_.state();
  const UplinkHealth pass = other_firewalls_.pass_guests();
  if ((line.health.ipv4 && !pass.ipv4) || (line.health.ipv6 && !pass.ipv6)) {
    line.open_to_guests.ipv4 &= pass.ipv4;
    line.open_to_guests.ipv6 &= pass.ipv6;
    line.bar_to_guests = dropped_by_firewall(now_, "the guests'", now_.zones.tap);
  }
  const LineState before = std::exchange(line_, line);
  if (line == before) return false;
  if (line.health != before.health) {
    log_info(fmt::format("the uplink is {} for IPv4, and {} for IPv6",
                         line.health.ipv4 ? "up" : "down", line.health.ipv6 ? "up" : "down"));
  }
  if (now_.config.is_gateway()) listener_.on_line(line);
  return line.health.any() != before.health.any();
}

void Host::update_report() {
  const UplinkHealth pass = other_firewalls_.pass_lan();
  HostReport report{.warnings = warnings_,
                    .lines = {now_.zones.lines.begin(), now_.zones.lines.end()},
                    .listening_port = now_.listens ? now_.link_port : uint16_t{0},
                    .is_lan_blocked = !pass.ipv4};
  report.has_own_dnat = std::ranges::any_of(now_.host.chains, [](const ForeignChain& chain) {
    return chain.is_for_nat && chain.has_rules && chain.hook == NF_INET_PRE_ROUTING;
  });
  for (const KernelAddress& own : now_.zones.open_port_addresses(now_.host))
    report.port_addresses.emplace_back(own.address, now_.host.name_of(own.interface));
  if (!pass.ipv4 || !pass.ipv6) {
    report.warnings.push_back(
        dropped_by_firewall(now_, pass.ipv4 ? "the LAN's IPv6" : "the LAN's", now_.zones.lan));
  }
  if (!other_firewalls_.pass_lan_services()) {
    report.warnings.push_back(fmt::format(
        "{} drops the LAN's DHCP and DNS; add a rule there that accepts what comes from {}",
        now_.other_firewall(NF_INET_LOCAL_IN), now_.zones.lan));
  }
  for (const std::string& port : now_.zones.ports_with_router) {
    report.lines.push_back(port);
    if (!now_.config.uplink.finds_line() || !now_.zones.own_line.empty()) continue;
    report.warnings.push_back(fmt::format(
        "the LAN cannot use the router on {0}, since that is a port of the mesh; if it is this "
        "home's line, take it out of \"ports\" and set \"uplink.own: {0}\"",
        port));
  }
  for (const MacAddress& mac : now_.zones.lan.empty() ? std::set<MacAddress>() : own_scanners())
    report.warnings.push_back(warning_of_scanner(mac, now_.found.devices));
  for (const auto& warning : {lan_->other_dhcp_server(), find_full_disk(files_.folder())}) {
    if (warning) report.warnings.push_back(*warning);
  }

  const std::scoped_lock lock(mutex_);
  for (const std::string& warning : report.warnings) {
    if (std::ranges::count(report_.warnings, warning) == 0) log_warning(warning);
  }
  report_ = std::move(report);
}

}  // namespace hopstack
