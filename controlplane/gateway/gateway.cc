#include "controlplane/gateway/gateway.h"

#include "controlplane/gateway/address_space.h"
#include "controlplane/runtime/messages.h"
#include "proto/base/names.h"
#include "proto/directory.pb.h"

namespace hopstack {
namespace {

using directory::Kind;
using Owner = Networks::Owner;

constexpr Duration kWatchOnRequestFor = 30s;

}  // namespace

std::string dns_label_of(std::string_view name, Address node) {
  const std::string label = dns_label(name);
  return label.empty() ? fmt::format("node-{:014x}", node.bits()) : label;
}

Gateway::Gateway(Runtime& runtime, const SecurityConfig& security, directory::Directory& directory,
                 RoutedMessages& routed_messages)
    : runtime_(runtime),
      security_(security),
      directory_(directory),
      routed_messages_(routed_messages),
      choice_(runtime, routed_messages, [this] { reconsider(); }),
      rivals_(
          runtime, routed_messages,
          [this](Address home) {
            return rivals_in_use_.contains(home) ? GatewayPolls::kInUse : GatewayPolls::kSpare;
          },
          [this] { note_silent_rivals(); }),
      lan_prefix_(runtime),
      timer_(runtime.timers, [this] { plan(); }) {}

void Gateway::start(const GatewayConfig& config) {
  config_ = given_ = config;
  if (config.is_gateway()) reconsider();
}

void Gateway::reconfigure(const GatewayConfig& config) {
  given_ = config;
  reconsider();
}

void Gateway::set_claim(std::string claim) {
  claim_ = std::move(claim);
  reconsider();
}

void Gateway::watch_prefixes() {
  watches_until_ = runtime_.now + kWatchOnRequestFor;
  reconsider();
}

absl::Status Gateway::restore_guests(std::string_view file) {
  ASSIGN_OR_RETURN(const GuestAddresses::Numbers numbers, GuestAddresses::parse(file));
  guests_.restore(numbers, runtime_.now);
  return absl::OkStatus();
}

void Gateway::set_local_networks(LocalNetworks networks) {
  local_networks_ = std::move(networks);
  reconsider();
}

void Gateway::set_uplink_health(UplinkHealth health) {
  health_ = health;
  reconsider();
}

void Gateway::on_routed_message(const RoutedMessages::RoutedMessage& routed) {
  wire::directory::UplinkCheck check;
  if (!parse_message(routed.body, check, runtime_.drops)) return;
  if (check.is_answer()) {
    if (!choice_.polls().take_answer(routed, check) && !rivals_.take_answer(routed, check))
      runtime_.drops.count(Drop::kReplayed);
    return;
  }
  const UplinkHealth health = is_allowed(routed.from) ? own_health() : UplinkHealth{};
  check.set_is_answer(true);
  check.set_ipv4(health.ipv4);
  check.set_ipv6(health.ipv6);
  routed_messages_.send(routed.from, RoutedType::kUplinkCheck, as_bytes(check.SerializeAsString()));
}

GuestNumber Gateway::guest_number_for(Address peer) {
  if (!guests_.has(peer) && config_.routes_beyond_mesh()) reconsider();
  return guests_.number_for(peer, runtime_.now);
}

std::optional<Address> Gateway::uplink(bool ipv4) const {
  return own_health().of(ipv4) ? runtime_.self.address() : choice_.chosen(ipv4);
}

Announcements Gateway::announcements() const {
  return judge_announcements(
      directory_.watched().under({Kind::kPrefixes}),
      {runtime_.now, runtime_.self.address(), config_, local_networks_.own, silent_,
       [this](const directory::Record& record) { return may_have_session(record); }},
      announcements_);
}

std::vector<std::string> Gateway::warnings() const {
  std::vector<std::string> lines = clashes_;
  // The directory's own check finds those whose very names are alike.
  const std::string label = dns_label_of(runtime_.name, runtime_.self.address());
  for (const directory::Record& home : directory_.watched().under({Kind::kPrefixes})) {
    if (!config_.services.dns || home.owner == runtime_.self.address() ||
        dns_label(home.entry.name) != label ||
        directory::record_name_of_node(home.entry.name) ==
            directory::record_name_of_node(runtime_.name)) {
      continue;
    }
    lines.push_back(fmt::format(
        "\"{}\" is {}.{} too, so that name finds neither; give one of the two another \"name\"",
        home.entry.name, label, kMeshDomain));
    break;
  }
  if (config_.uplink.is_offered() && health_ == UplinkHealth{}) {
    lines.push_back(
        fmt::format("the uplink is not offered, since nothing in \"uplink.check\" answers through "
                    "{}; look at its cable, its addresses and its default route",
                    config_.uplink.interface));
  }
  if (config_.uplink.use && !uplink(true) && !uplink(false)) {
    const bool passes_some_over =
        directory_.watched().under({Kind::kUplink}).size() > choice_.uplinks().size();
    lines.emplace_back(passes_some_over
                           ? "no node offers a healthy uplink, but for those that "
                             "\"uplink.via\" or \"allowed_peers\" rule out; list one of them there"
                           : "no node offers a healthy uplink; a home that has the internet can "
                             "share it with \"uplink.offer\"");
  }
  return lines;
}

void Gateway::plan() {
  planned_ = runtime_.now;
  follow_config();
  const bool is_asked_to_watch = runtime_.now < watches_until_;
  if (is_asked_to_watch) timer_.set_at_latest(watches_until_);
  directory_.watch(Kind::kPrefixes, config_.accepts_routes() || !config_.announce.empty() ||
                                        !claim_.empty() || is_asked_to_watch);
  directory_.watch(Kind::kUplink, config_.uplink.use);
  choice_.set_offers(usable_uplinks());
  announcements_ = announcements();
  poll_rivals();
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
  if (HostRoutes now = host_routes(); now != host_routes_) {
    runtime_.outbox.host_routes = host_routes_ = std::move(now);
  }
  if (const auto file = config_.routes_beyond_mesh() ? guests_.file() : nullptr;
      file != nullptr && std::exchange(stored_guests_, file) != file) {
    runtime_.store(GuestAddresses::kFile, *file);
  }
}

void Gateway::follow_config() {
  share_.set_config(given_.uplink);
  config_ = given_;
  if (given_.services.is_automatic) {
    timer_.set_at_latest(lan_prefix_.reconsider(directory_.watched().under({Kind::kPrefixes}),
                                                given_, local_networks_));
    config_ = given_.with_lan_address(lan_prefix_.address());
  }
  allowed_.reset();
  if (security_.allowed_peers) {
    allowed_.emplace();
    for (const PublicKey& key : *security_.allowed_peers) allowed_->insert(address_of(key));
  }
}

bool Gateway::opens(const IpAddress& device, Address to_home) const {
  const auto is_for_it = [&](const AllowRule& rule) {
    return rule.is_for_anyone() || std::ranges::count(rule.nodes, to_home) > 0 ||
           std::ranges::any_of(rule.sources, [&](const IpPrefix& source) {
             return source.overlaps(prefix_of(to_home)) ||
                    std::ranges::any_of(networks_->announced_by(to_home),
                                        [&](const IpPrefix& its) { return its.overlaps(source); });
           });
  };
  return !config_.allow || std::ranges::any_of(*config_.allow, [&](const AllowRule& rule) {
    return is_for_it(rule) &&
           (rule.service.is_anywhere() || any_holds(rule.service.to, {device, IpPrefix::kBits}));
  });
}

std::optional<Address> Gateway::home_of(const IpAddress& address) const {
  const Owner* owner = networks_ != nullptr
                           ? networks_->owner_of(address, internet(is_ipv4(address)).length() + 1)
                           : nullptr;
  if (owner == nullptr || owner->kind == Owner::Kind::kNobody) return std::nullopt;
  return owner->kind == Owner::Kind::kSelf ? runtime_.self.address() : owner->peer;
}

std::optional<Address> Gateway::uplink_resolver() const {
  if (own_health() != UplinkHealth{}) return std::nullopt;
  for (const directory::Record& offer : directory_.watched().under({Kind::kUplink})) {
    if (offer.entry.forwards_dns && (offer.owner == uplink(true) || offer.owner == uplink(false)))
      return offer.owner;
  }
  return std::nullopt;
}

bool Gateway::may_have_session(const directory::Record& record) const {
  const auto& theirs = record.entry.allowed;
  return is_allowed(record.owner) &&
         (!theirs || std::ranges::count(*theirs, runtime_.self.address()) > 0);
}

directory::Records Gateway::usable_uplinks() const {
  if (!config_.uplink.use) return {};
  directory::Records offers = directory_.watched().under({Kind::kUplink});
  const std::vector<Address>& via = config_.uplink.via;
  std::erase_if(offers, [&](const directory::Record& offer) {
    return offer.owner == runtime_.self.address() || !may_have_session(offer) ||
           (!via.empty() && std::ranges::count(via, offer.owner) == 0);
  });
  return offers;
}

void Gateway::poll_rivals() {
  rivals_in_use_.clear();
  std::set<Address> all;
  for (const Announcement& one : announcements_) {
    if (!one.rival || one.state == Announcement::State::kInUse) continue;
    rivals_in_use_.insert(one.rival->second);
    all.insert({one.owner, one.rival->second});
  }
  rivals_.set_gateways(all);
  note_silent_rivals();
}

void Gateway::note_silent_rivals() {
  std::set<Address> silent;
  for (const auto& [home, result] : rivals_.results()) {
    if (result.is_silent()) silent.insert(home);
  }
  if (std::exchange(silent_, silent) != silent) reconsider();
}

void Gateway::publish_offers() {
  directory::Entry uplink{
      .record_name = {Kind::kUplink}, .name = runtime_.name, .forwards_dns = config_.uplink.dns};
  for (const bool ipv4 : {true, false}) {
    if (own_health().of(ipv4)) uplink.prefixes.push_back(internet(ipv4));
  }

  std::set<Address> declined;
  for (const Announcement& one : announcements_) {
    if (one.state > Announcement::State::kInUse) declined.insert(one.owner);
  }
  directory::Entry prefixes{.record_name = {Kind::kPrefixes},
                            .name = runtime_.name,
                            .prefixes = config_.announce,
                            .lan_is_automatic = config_.services.is_automatic,
                            .claim = claim_};
  if (config_.services.ipv4) prefixes.lan_address = config_.services.ipv4->address;
  prefixes.accepts_routes =
      config_.accepts_routes() && declined.size() <= directory::Entry::kMaxDeclined;
  if (prefixes.accepts_routes) prefixes.declined.assign(declined.begin(), declined.end());

  for (directory::Entry entry : {uplink, prefixes}) {
    if (allowed_ && allowed_->size() <= directory::Entry::kMaxAllowed)
      entry.allowed.emplace(allowed_->begin(), allowed_->end());
    entry.prefixes.empty() && entry.claim.empty() ? directory_.withdraw(entry.record_name)
                                                  : directory_.publish(entry);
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
      networks.set(internet(ipv4), own_health().of(ipv4) ? Owner{Owner::Kind::kSelf, {}, true}
                                                         : Owner{Owner::Kind::kPeer, *way_out});
  }
  IpPrefixes in_use;
  for (const Announcement& one : announcements_) {
    if (one.state == Announcement::State::kInUse) in_use.push_back(one.prefix);
  }
  IpPrefixes closed = local_networks_.nearby;
  if (health_.ipv4 && networks.is_uplink)
    closed.insert(closed.end(), private_networks().begin(), private_networks().end());
  for (const IpPrefix& prefix : closed) {
    if (!any_holds(config_.announce, prefix) && !any_holds(in_use, prefix))
      networks.set(prefix, {});
  }
  for (const Announcement& one : announcements_) {
    if (one.state == Announcement::State::kInUse)
      networks.set(one.prefix, {Owner::Kind::kPeer, one.owner});
  }
  for (const IpPrefix& prefix : local_networks_.own) {
    if (!any_holds(config_.announce, prefix)) networks.set(prefix, {});
  }
  for (const IpPrefix& prefix : config_.announce) networks.set(prefix, {Owner::Kind::kSelf});
  return networks;
}

HostRoutes Gateway::host_routes() {
  const Address self = runtime_.self.address();
  std::set<Address> route_back;
  for (const directory::Record& record : directory_.watched().under({Kind::kPrefixes})) {
    if (record.entry.accepts_routes && std::ranges::count(record.entry.declined, self) == 0)
      route_back.insert(record.owner);
  }

  HostRoutes host{.lan_address = config_.services.ipv4,
                  .dns_label = dns_label_of(runtime_.name, self),
                  .uplink_resolver = uplink_resolver()};
  for (const Announcement& one : announcements_) {
    if (one.state != Announcement::State::kInUse) continue;
    host.routes.push_back(one.prefix);
    if (route_back.contains(one.owner)) host.mutual.push_back(one.prefix);
  }
  for (const bool ipv4 : {true, false}) {
    if (uplink(ipv4).value_or(self) != self) host.routes.push_back(internet(ipv4));
  }
  if (config_.allow) host.permits = permits(*config_.allow);
  return host;
}

// The edge takes no other source address from a node than these, and these from no other node.
std::vector<Permit> Gateway::permits(const std::vector<AllowRule>& rules) {
  std::vector<Permit> all;
  std::set<Address> named;
  for (const AllowRule& rule : rules) {
    Permit& permit = all.emplace_back(Permit{.service = rule.service});
    if (rule.is_for_anyone()) continue;
    IpPrefixes& sources = permit.from.emplace(rule.sources);
    for (const Address node : rule.nodes) {
      named.insert(node);
      sources.push_back(prefix_of(node));
      if (!config_.routes_beyond_mesh()) continue;
      std::ranges::copy(networks_->announced_by(node), std::back_inserter(sources));
      const GuestNumber guest = guests_.number_for(node, runtime_.now);
      sources.push_back(IpPrefix::ipv4(guest_address(config_.guest_prefix, guest), 32));
    }
  }
  guests_.set_permanent(std::move(named));
  return all;
}

}  // namespace hopstack
