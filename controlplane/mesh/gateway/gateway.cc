#include "controlplane/mesh/gateway/gateway.h"

#include "controlplane/mesh/gateway/access.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/messages.h"
#include "proto/directory.pb.h"

namespace hopstack {

Gateway::Gateway(Runtime& runtime, const SecurityConfig& security, directory::Directory& directory,
                 RoutedMessages& routed_messages)
    : runtime_(runtime),
      security_(security),
      directory_(directory),
      routed_messages_(routed_messages),
      allowed_(runtime.self.address()),
      prefixes_(runtime, directory, routed_messages, config_, allowed_, local_networks_,
                [this] { reconsider(); }),
      uplinks_(runtime, directory, routed_messages, config_, allowed_, [this] { reconsider(); }),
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

void Gateway::set_local_networks(LocalNetworks networks) {
  local_networks_ = std::move(networks);
  reconsider();
}

// The edge learns them now, since the far end of a guest's connection may be the first to speak.
absl::Status Gateway::restore_guests(std::string_view file) {
  ASSIGN_OR_RETURN(const GuestAddresses::Numbers numbers, GuestAddresses::parse(file));
  guests_.restore(numbers, runtime_.now);
  for (const auto& [number, peer] : numbers) runtime_.update(update::SetGuest{number, peer});
  return absl::OkStatus();
}

GuestNumber Gateway::guest_number_for(Address peer) {
  if (!guests_.has(peer) && config_.routes_beyond_mesh()) reconsider();
  return guests_.number_for(peer, runtime_.now);
}

void Gateway::on_routed_message(const RoutedMessages::RoutedMessage& routed) {
  wire::directory::UplinkCheck check;
  if (!parse_message(routed.body, check, runtime_.drops)) return;
  if (check.is_answer()) {
    if (!uplinks_.polls().take_answer(routed, check) &&
        !prefixes_.polls().take_answer(routed, check))
      runtime_.drops.count(Drop::kReplayed);
    return;
  }
  wire::directory::UplinkCheck answer;
  answer.set_id(check.id());
  answer.set_is_answer(true);
  uplinks_.answer_poll(routed.from, answer);
  routed_messages_.send(routed.from, RoutedType::kUplinkCheck,
                        as_bytes(answer.SerializeAsString()));
}

const Networks& Gateway::networks() const {
  static const Networks kNone;
  return networks_ != nullptr ? *networks_ : kNone;
}

std::optional<Address> Gateway::home_of(const IpAddress& address) const {
  using enum Networks::Owner::Kind;
  const auto* owner = networks().owner_of(address, internet(is_ipv4(address)).length() + 1);
  if (owner == nullptr || owner->kind == kNobody) return std::nullopt;
  return owner->kind == kSelf ? runtime_.self.address() : owner->peer;
}

std::vector<std::string> Gateway::warnings() const {
  std::vector<std::string> lines = prefixes_.warnings();
  std::ranges::move(uplinks_.warnings(), std::back_inserter(lines));
  return lines;
}

void Gateway::plan() {
  planned_ = runtime_.now;
  follow_config();
  timer_.set_at_latest(prefixes_.plan());
  uplinks_.plan();

  if (auto now = std::make_shared<const Networks>(edge_table());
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
  allowed_.follow(security_);
  config_ = given_;
  if (!given_.services.is_automatic) return;
  timer_.set_at_latest(lan_prefix_.reconsider(
      directory_.watched().under({directory::Kind::kPrefixes}), given_, local_networks_));
  config_ = given_.with_lan_address(lan_prefix_.address());
}

// The smallest prefix counts, and of two equal ones the later.
Networks Gateway::edge_table() const {
  using enum Networks::Owner::Kind;
  Networks table;
  if (!config_.routes_beyond_mesh()) return table;
  table.guests = config_.guest_prefix;
  table.is_uplink = config_.uplink.is_offered;

  for (const bool ipv4 : {true, false}) {
    if (uplinks_.offered().of(ipv4)) table.set(internet(ipv4), {kSelf, {}, true});
    if (uplinks_.borrowed() && uplinks_.health_in_use().of(ipv4))
      table.set(internet(ipv4), {kPeer, *uplinks_.borrowed()});
  }
  const Announcements others = prefixes_.in_use();
  IpPrefixes announced = config_.announce;
  for (const Announcement& one : others) announced.push_back(one.prefix);
  IpPrefixes closed = local_networks_.nearby;
  if (uplinks_.offered().ipv4)
    closed.insert(closed.end(), private_networks().begin(), private_networks().end());
  for (const IpPrefix& prefix : closed) {
    if (!any_holds(announced, prefix)) table.set(prefix, {});
  }
  for (const Announcement& one : others) table.set(one.prefix, {kPeer, one.owner});
  for (const IpPrefix& prefix : local_networks_.own) {
    if (!any_holds(config_.announce, prefix)) table.set(prefix, {});
  }
  for (const IpPrefix& prefix : config_.announce) table.set(prefix, {kSelf});
  return table;
}

HostRoutes Gateway::host_routes() {
  HostRoutes host{.mutual = prefixes_.mutual(),
                  .lan_address = config_.services.ipv4,
                  .dns_label = dns_label_of(runtime_.name, runtime_.self.address()),
                  .uplink_resolver = uplinks_.resolver(),
                  .may_use_line = uplinks_.may_use_line()};
  for (const Announcement& one : prefixes_.in_use()) host.routes.push_back(one.prefix);
  for (const bool ipv4 : {true, false}) {
    if (uplinks_.borrowed() && uplinks_.health_in_use().of(ipv4))
      host.routes.push_back(internet(ipv4));
  }
  if (config_.allow) host.permits = permits_for(*config_.allow, *networks_, guests_, runtime_.now);
  return host;
}

}  // namespace hopstack
