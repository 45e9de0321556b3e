#include "controlplane/mesh/gateway/prefixes.h"

#include <fmt/core.h>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

constexpr Duration kWatchOnRequestFor = 30s;

}  // namespace

Prefixes::Prefixes(Runtime& runtime, directory::Directory& directory,
                   RoutedMessages& routed_messages, const GatewayConfig& config,
                   const AllowedPeers& allowed, const LocalNetworks& local,
                   std::function<void()> on_change)
    : runtime_(runtime),
      directory_(directory),
      config_(config),
      allowed_(allowed),
      local_(local),
      on_change_(std::move(on_change)),
      rivals_(
          runtime, routed_messages,
          [this](Address home) {
            return rivals_in_use_.contains(home) ? GatewayPolls::kInUse : GatewayPolls::kSpare;
          },
          [this] { note_silent_rivals(); }) {}

void Prefixes::set_claim(std::string claim) {
  claim_ = std::move(claim);
  on_change_();
}

void Prefixes::watch() {
  watches_until_ = runtime_.now + kWatchOnRequestFor;
  on_change_();
}

Time Prefixes::plan() {
  const bool is_asked_to_watch = runtime_.now < watches_until_;
  directory_.watch(directory::Kind::kPrefixes, config_.accepts_routes() ||
                                                   !config_.announce.empty() || !claim_.empty() ||
                                                   is_asked_to_watch);
  announcements_ = announcements();
  poll_rivals();
  announce();

  const auto known = std::exchange(clashes_, warnings_about(announcements_, config_));
  for (const std::string& clash : clashes_) {
    if (std::ranges::count(known, clash) == 0) runtime_.log(clash);
  }
  return is_asked_to_watch ? watches_until_ : kNever;
}

directory::Records Prefixes::homes() const {
  return directory_.watched().under({directory::Kind::kPrefixes});
}

Announcements Prefixes::announcements() const {
  return judge_announcements(
      homes(),
      {runtime_.now, runtime_.self.address(), config_, local_.own, silent_,
       [this](const directory::Record& record) { return allowed_.may_have_session(record); }},
      announcements_);
}

Announcements Prefixes::in_use() const {
  Announcements used;
  std::ranges::copy_if(announcements_, std::back_inserter(used), [](const Announcement& one) {
    return one.state == Announcement::State::kInUse;
  });
  return used;
}

IpPrefixes Prefixes::mutual() const {
  std::set<Address> route_back;
  for (const directory::Record& home : homes()) {
    if (home.entry.accepts_routes &&
        std::ranges::count(home.entry.declined, runtime_.self.address()) == 0)
      route_back.insert(home.owner);
  }
  IpPrefixes prefixes;
  for (const Announcement& one : in_use()) {
    if (route_back.contains(one.owner)) prefixes.push_back(one.prefix);
  }
  return prefixes;
}

std::vector<std::string> Prefixes::warnings() const {
  std::vector<std::string> lines = clashes_;
  // The directory's own check finds those whose very names are alike.
  const std::string label = dns_label_of(runtime_.name, runtime_.self.address());
  for (const directory::Record& home : homes()) {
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
  return lines;
}

void Prefixes::poll_rivals() {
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

void Prefixes::note_silent_rivals() {
  std::set<Address> silent;
  for (const auto& [home, result] : rivals_.results()) {
    if (result.is_silent()) silent.insert(home);
  }
  if (std::exchange(silent_, silent) != silent) on_change_();
}

void Prefixes::announce() {
  std::set<Address> declined;
  for (const Announcement& one : announcements_) {
    if (one.state > Announcement::State::kInUse) declined.insert(one.owner);
  }
  directory::Entry own{.record_name = {directory::Kind::kPrefixes},
                       .name = runtime_.name,
                       .prefixes = config_.announce,
                       .lan_is_automatic = config_.services.is_automatic,
                       .claim = claim_};
  if (config_.services.ipv4) own.lan_address = config_.services.ipv4->address;
  own.accepts_routes =
      config_.accepts_routes() && declined.size() <= directory::Entry::kMaxDeclined;
  if (own.accepts_routes) own.declined.assign(declined.begin(), declined.end());
  own.prefixes.empty() && own.claim.empty() ? directory_.withdraw(own.record_name)
                                            : directory_.publish(allowed_.restrict(own));
}

}  // namespace hopstack
