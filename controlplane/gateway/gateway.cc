#include "controlplane/gateway/gateway.h"

#include "controlplane/gateway/address_space.h"

namespace hopstack {
namespace {

using directory::Kind;
using Owner = Networks::Owner;

}  // namespace

Gateway::Gateway(Runtime& runtime, const GatewayConfig& config, directory::Directory& directory,
                 RoutedMessages& routed_messages)
    : runtime_(runtime),
      config_(config),
      directory_(directory),
      choice_(runtime, routed_messages, [this] { reconsider(); }),
      timer_(runtime.timers, [this] { plan(); }) {
  if (config.routes_beyond_mesh()) reconsider();
}

void Gateway::set_local_networks(IpPrefixes networks) {
  local_networks_ = std::move(networks);
  reconsider();
}

void Gateway::set_uplink_health(UplinkHealth health) {
  health_ = health;
  reconsider();
}

std::optional<Address> Gateway::uplink(bool ipv4) const {
  return own_health().of(ipv4) ? runtime_.self.address() : choice_.chosen(ipv4);
}

Announcements Gateway::announcements() const {
  return judge_announcements(directory_.watched().under({Kind::kPrefixes}), runtime_.self.address(),
                             config_, local_networks_, announcements_);
}

std::vector<std::string> Gateway::warnings() const {
  std::vector<std::string> lines = clashes_;
  if (config_.uplink.is_offered() && health_ == UplinkHealth{}) {
    lines.push_back(fmt::format(
        "the uplink is not offered, since nothing in \"uplink.check\" answers through {}",
        config_.uplink.interface));
  }
  if (config_.uplink.use && !uplink(true) && !uplink(false))
    lines.emplace_back("no node offers a healthy uplink");
  return lines;
}

void Gateway::plan() {
  planned_ = runtime_.now;
  directory_.watch(Kind::kPrefixes, config_.accept_routes || !config_.announce.empty());
  directory_.watch(Kind::kUplink, config_.uplink.use);
  choice_.set_offers(config_.uplink.use ? directory_.watched().under({Kind::kUplink})
                                        : directory::Records());
  announcements_ = announcements();
  publish_offers();

  const auto known = std::exchange(clashes_, warnings_about(announcements_, config_));
  for (const std::string& clash : clashes_) {
    if (std::ranges::count(known, clash) == 0) runtime_.log(clash);
  }
  if (auto now = std::make_shared<const Networks>(networks());
      networks_ == nullptr || *now != *networks_) {
    networks_ = std::move(now);
    runtime_.update(update::SetNetworks{networks_});
  }
  if (HostRoutes now = host_routes(directory_.watched().under({Kind::kPrefixes}));
      now != host_routes_) {
    runtime_.outbox.host_routes = host_routes_ = std::move(now);
  }
}

void Gateway::publish_offers() {
  directory::Entry uplink{.record_name = {Kind::kUplink}, .name = runtime_.name};
  for (const bool ipv4 : {true, false}) {
    if (own_health().of(ipv4)) uplink.prefixes.push_back(internet(ipv4));
  }

  std::set<Address> declined;
  for (const Announcement& one : announcements_) {
    if (one.state > Announcement::State::kNotAccepted) declined.insert(one.owner);
  }
  directory::Entry prefixes{
      .record_name = {Kind::kPrefixes}, .name = runtime_.name, .prefixes = config_.announce};
  prefixes.accepts_routes =
      config_.accept_routes && declined.size() <= directory::Entry::kMaxDeclined;
  if (prefixes.accepts_routes) prefixes.declined.assign(declined.begin(), declined.end());

  for (const directory::Entry& entry : {uplink, prefixes}) {
    entry.prefixes.empty() ? directory_.withdraw(entry.record_name) : directory_.publish(entry);
  }
}

// The smallest prefix counts, and of two equal ones the later.
Networks Gateway::networks() const {
  Networks networks;
  if (!config_.routes_beyond_mesh()) return networks;
  networks.guests = config_.guest_prefix;
  networks.is_uplink = config_.uplink.is_offered();

  for (const bool ipv4 : {true, false}) {
    const std::optional<Address> way_out = uplink(ipv4);
    if (way_out)
      networks.set(internet(ipv4), own_health().of(ipv4) ? Owner{Owner::Kind::kSelf}
                                                         : Owner{Owner::Kind::kPeer, *way_out});
  }
  IpPrefixes in_use;
  for (const Announcement& one : announcements_) {
    if (one.state == Announcement::State::kInUse) in_use.push_back(one.prefix);
  }
  if (health_.ipv4 && networks.is_uplink) {
    for (const IpPrefix& prefix : private_networks()) {
      if (!any_holds(config_.announce, prefix) && !any_holds(in_use, prefix))
        networks.set(prefix, {});
    }
  }
  for (const Announcement& one : announcements_) {
    if (one.state == Announcement::State::kInUse)
      networks.set(one.prefix, {Owner::Kind::kPeer, one.owner});
  }
  for (const IpPrefix& prefix : local_networks_) {
    if (!any_holds(config_.announce, prefix)) networks.set(prefix, {});
  }
  for (const IpPrefix& prefix : config_.announce) networks.set(prefix, {Owner::Kind::kSelf});
  return networks;
}

HostRoutes Gateway::host_routes(const directory::Records& records) const {
  const Address self = runtime_.self.address();
  std::set<Address> route_back;
  for (const directory::Record& record : records) {
    if (record.entry.accepts_routes && std::ranges::count(record.entry.declined, self) == 0)
      route_back.insert(record.owner);
  }

  HostRoutes host;
  for (const Announcement& one : announcements_) {
    if (one.state != Announcement::State::kInUse) continue;
    host.routes.push_back(one.prefix);
    if (route_back.contains(one.owner)) host.mutual.push_back(one.prefix);
  }
  for (const bool ipv4 : {true, false}) {
    if (uplink(ipv4).value_or(self) != self) host.routes.push_back(internet(ipv4));
  }
  return host;
}

}  // namespace hopstack
