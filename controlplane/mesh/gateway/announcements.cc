#include "controlplane/mesh/gateway/announcements.h"

#include <fmt/core.h>

#include "controlplane/mesh/gateway/address_space.h"

namespace hopstack {
namespace {

using State = Announcement::State;

constexpr size_t kMaxWarnings = 16;

// Whether it may take a part of another home's prefix.
bool may_nest(const IpPrefix& prefix, const GatewayConfig& config) {
  return config.accept_routes == AcceptRoutes::kAll ||
         std::ranges::count(config.listed_routes, prefix) > 0;
}

State state_on_its_own(const IpPrefix& prefix, const directory::Record& record,
                       const AnnouncementContext& context) {
  const GatewayConfig& config = context.config;
  if (record.owner == context.self) return State::kOwn;
  if (objection_to_announcing(prefix)) return State::kRefused;
  if (any_holds(config.announce, prefix)) return State::kConflict;
  if (!is_accepted(prefix, config)) return State::kNotAccepted;
  if (!context.may_have_session(record)) return State::kNotAllowed;
  return any_holds(context.own_networks, prefix) || config.guest_prefix.holds(prefix)
             ? State::kLocal
             : State::kInUse;
}

// For announcements in the order of their claims.
void settle_clashes(Announcements& all, const AnnouncementContext& context) {
  std::map<IpPrefix, const Announcement*> in_use;
  for (Announcement& one : all) {
    if (one.state != State::kInUse) continue;
    const bool is_silent = context.silent.contains(one.owner);
    const auto* clash = find_overlapping(in_use, one.prefix, [&](const Announcement* other) {
      if (other->owner == one.owner) return false;
      const bool is_within = other->prefix.holds(one.prefix);
      return other->prefix == one.prefix || (is_within && is_silent) ||
             !may_nest(is_within ? one.prefix : other->prefix, context.config);
    });
    if (clash != nullptr) {
      one.state = is_silent ? State::kSilent : State::kConflict;
      one.rival = {clash->first, clash->second->owner};
    } else if (in_use.size() == kMaxPrefixesInUse || !in_use.emplace(one.prefix, &one).second) {
      one.state = State::kRefused;
    }
  }
  for (Announcement& one : all) {
    if (one.state != State::kInUse) continue;
    const auto is_anothers = [&](const Announcement* other) { return other->owner != one.owner; };
    if (const auto* outer = find_holding(in_use, one.prefix, is_anothers))
      one.rival = {outer->first, outer->second->owner};
  }
}

// What follows the words "X announces P", if there is anything to say.
std::string trouble_with(const Announcement& other, const Announcements& all,
                         const GatewayConfig& config) {
  const auto own = std::ranges::find_if(
      config.announce, [&](const IpPrefix& mine) { return mine.overlaps(other.prefix); });
  if (own != config.announce.end()) {
    return fmt::format(", and this node {}; give one of the two homes other addresses{}",
                       own->to_string(), *own == other.prefix ? ", unless both serve one LAN" : "");
  }
  const auto rival = [&] {
    const auto found = std::ranges::find(all, other.rival->second, &Announcement::owner);
    return fmt::format("{} of \"{}\"", other.rival->first.to_string(), found->name);
  };
  const bool takes_all = config.accept_routes == AcceptRoutes::kAll;
  constexpr std::string_view kRemedy = "\"accept_routes: private\" would refuse it";
  switch (other.state) {
    case State::kConflict:
      return other.rival->first == other.prefix ? ", as another node does, whose prefix is used; "
                                                  "one of the two needs other addresses"
                                                : fmt::format(
                                                      ", which is not used because it overlaps {}; "
                                                      "one of the two needs other addresses",
                                                      rival());
    case State::kSilent:
      return fmt::format(" but does not answer, so {} is used; see whether that box is on",
                         rival());
    case State::kLocal:
      return ", which is not used because this host has a route of its own there; one of the two "
             "needs other addresses";
    case State::kInUse:
      if (takes_all && other.rival)
        return fmt::format(", and so gets a part of {}; {}", rival(), kRemedy);
      if (takes_all && !is_private(other.prefix))
        return fmt::format(", and so gets the traffic for public addresses; {}", kRemedy);
      return "";
    default: return "";
  }
}

}  // namespace

bool is_accepted(const IpPrefix& prefix, const GatewayConfig& config) {
  if (config.accept_routes == AcceptRoutes::kPrivate) return is_private(prefix);
  return config.accept_routes == AcceptRoutes::kAll || any_holds(config.listed_routes, prefix);
}

std::string_view Announcement::state_name() const {
  constexpr std::array<std::string_view, 8> kNames{"own",      "in-use",  "not-accepted", "local",
                                                   "conflict", "refused", "not-allowed",  "silent"};
  return kNames[static_cast<size_t>(state)];
}

Announcements judge_announcements(const directory::Records& records,
                                  const AnnouncementContext& context, const Announcements& before) {
  std::map<std::pair<IpPrefix, Address>, Time> since;
  for (const Announcement& one : before)
    since.emplace(std::pair(one.prefix, one.owner), one.in_use_since);

  Announcements all;
  for (const directory::Record& record : records) {
    for (const IpPrefix& prefix : record.entry.prefixes) {
      all.push_back({prefix, record.owner, record.entry.name,
                     state_on_its_own(prefix, record, context), record.expires,
                     since.try_emplace({prefix, record.owner}, kNever).first->second});
    }
  }
  std::ranges::sort(all, {}, [&](const Announcement& one) {
    return std::tuple(context.silent.contains(one.owner), one.in_use_since, one.prefix, one.owner);
  });
  settle_clashes(all, context);
  for (Announcement& one : all) {
    if (one.state == State::kInUse) one.in_use_since = std::min(one.in_use_since, context.now);
    if (one.state != State::kInUse && one.state != State::kSilent) one.in_use_since = kNever;
  }
  std::ranges::stable_sort(all, {}, &Announcement::prefix);
  return all;
}

std::vector<std::string> warnings_about(const Announcements& announcements,
                                        const GatewayConfig& config) {
  std::vector<std::string> lines;
  for (const Announcement& other : announcements) {
    if (other.state == State::kOwn || other.state == State::kRefused) continue;
    const std::string trouble = trouble_with(other, announcements, config);
    if (trouble.empty()) continue;
    lines.push_back(fmt::format("\"{}\" ({}) announces {}{}", other.name, other.owner.to_string(),
                                other.prefix.to_string(), trouble));
    if (lines.size() == kMaxWarnings) break;
  }
  return lines;
}

}  // namespace hopstack
