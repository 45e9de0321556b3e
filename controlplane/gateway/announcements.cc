#include "controlplane/gateway/announcements.h"

#include <fmt/core.h>

#include <set>

#include "controlplane/gateway/address_space.h"

namespace hopstack {
namespace {

using State = Announcement::State;

constexpr size_t kMaxWarnings = 16;

State state_on_its_own(const IpPrefix& prefix, const GatewayConfig& config,
                       const IpPrefixes& local_networks) {
  if (objection_to_announcing(prefix)) return State::kRefused;
  if (any_holds(config.announce, prefix)) return State::kConflict;
  if (!config.accept_routes) return State::kNotAccepted;
  return any_holds(local_networks, prefix) || config.guest_prefix.holds(prefix) ? State::kLocal
                                                                                : State::kInUse;
}

}  // namespace

std::string_view Announcement::state_name() const {
  constexpr std::array<std::string_view, 6> kNames{"own",   "in-use",   "not-accepted",
                                                   "local", "conflict", "refused"};
  return kNames[static_cast<size_t>(state)];
}

Announcements judge_announcements(const directory::Records& records, Address self,
                                  const GatewayConfig& config, const IpPrefixes& local_networks,
                                  const Announcements& before) {
  std::set<std::pair<IpPrefix, Address>> incumbents;
  for (const Announcement& one : before) {
    if (one.state == State::kInUse) incumbents.emplace(one.prefix, one.owner);
  }

  Announcements all;
  for (const directory::Record& record : records) {
    for (const IpPrefix& prefix : record.entry.prefixes) {
      const State state =
          record.owner == self ? State::kOwn : state_on_its_own(prefix, config, local_networks);
      all.push_back({prefix, record.owner, record.entry.name, state, record.expires});
    }
  }
  std::ranges::sort(all, {}, [&](const Announcement& one) {
    return std::tuple(one.prefix, !incumbents.contains({one.prefix, one.owner}), one.owner);
  });

  size_t in_use = 0;
  for (size_t i = 0; i < all.size(); ++i) {
    if (all[i].state != State::kInUse) continue;
    if (i > 0 && all[i - 1].prefix == all[i].prefix) {
      all[i].state = State::kConflict;
    } else if (++in_use > kMaxPrefixesInUse) {
      all[i].state = State::kRefused;
    }
  }
  return all;
}

std::vector<std::string> warnings_about(const Announcements& announcements,
                                        const GatewayConfig& config) {
  std::vector<std::string> lines;
  for (const Announcement& other : announcements) {
    if (other.state == State::kOwn || other.state == State::kRefused) continue;
    const std::string offer = fmt::format("\"{}\" ({}) announces {}", other.name,
                                          other.owner.to_string(), other.prefix.to_string());
    const auto own = std::ranges::find_if(
        config.announce, [&](const IpPrefix& mine) { return mine.overlaps(other.prefix); });
    if (own != config.announce.end()) {
      lines.push_back(fmt::format("{}, and this node {}; give one of the two homes other addresses",
                                  offer, own->to_string()));
    } else if (other.state == State::kConflict) {
      lines.push_back(offer + ", as another node does, whose prefix is used");
    } else if (other.state == State::kLocal) {
      lines.push_back(offer + ", which is not used because this host has a route of its own there");
    }
    if (lines.size() == kMaxWarnings) break;
  }
  return lines;
}

}  // namespace hopstack
