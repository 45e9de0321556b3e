#include "controlplane/gateway/uplink_choice.h"

#include <fmt/core.h>

#include <set>

#include "controlplane/runtime/messages.h"
#include "proto/directory.pb.h"

namespace hopstack {
namespace {

// The uplink in use is asked at every beat, and given up after about three seconds of silence. The
// next best is asked often enough to have a route ready, and the others seldom.
constexpr Duration kBeat = 500ms;
constexpr int kMaxUnanswered = 5;
// A first answer has waited for its routes, so it says little of the distance.
constexpr int kAnswersToCompare = 3;
constexpr Duration kAskSpareEvery = 3s;
constexpr Duration kAskOthersEvery = 15s;

}  // namespace

void UplinkChoice::set_offers(const directory::Records& offers) {
  std::map<Address, Uplink> kept;
  for (const directory::Record& offer : offers) {
    if (offer.owner == runtime_.self.address()) continue;
    if (auto known = uplinks_.extract(offer.owner)) kept.insert(std::move(known));
  }
  for (const directory::Record& offer : offers) {
    if (offer.owner == runtime_.self.address() ||
        (kept.size() >= kMaxUplinks && !kept.contains(offer.owner)))
      continue;
    const auto [uplink, is_new] = kept.try_emplace(offer.owner);
    uplink->second.name = offer.entry.name;
    if (is_new) timer_.set(runtime_.now);
  }
  uplinks_ = std::move(kept);
  choose();
}

void UplinkChoice::ask() {
  std::set<std::optional<Address>> spares;
  for (const bool ipv4 : {false, true}) spares.insert(nearest(ipv4, chosen(ipv4)));
  const bool has_none = !chosen(false) && !chosen(true);

  for (auto& [address, uplink] : uplinks_) {
    const bool is_urgent = std::ranges::count(chosen_, address) > 0 ||
                           (uplink.unanswered > 0 && uplink.unanswered <= kMaxUnanswered);
    const Duration interval = is_urgent                              ? kBeat
                              : has_none || spares.contains(address) ? kAskSpareEvery
                                                                     : kAskOthersEvery;
    if (runtime_.now - uplink.asked < interval) continue;
    if (uplink.unanswered >= kMaxUnanswered) uplink.health = {};
    uplink.unanswered = std::min(uplink.unanswered + 1, kMaxUnanswered + 1);
    // The count of the checks in the low bits lets a late answer count, though not for its time.
    uplink.check = uplink.unanswered == 1 ? runtime_.random.next() << 32 : uplink.check + 1;
    uplink.asked = runtime_.now;
    wire::directory::UplinkCheck check;
    check.set_id(uplink.check);
    routed_messages_.send(address, RoutedType::kUplinkCheck, as_bytes(check.SerializeAsString()));
  }
  choose();
  if (!uplinks_.empty()) timer_.set(runtime_.now + kBeat);
}

void UplinkChoice::on_routed_message(const RoutedMessages::RoutedMessage& routed,
                                     UplinkHealth own) {
  wire::directory::UplinkCheck check;
  if (!parse_message(routed.body, check, runtime_.drops)) return;
  if (!check.is_answer()) {
    check.set_is_answer(true);
    check.set_ipv4(own.ipv4);
    check.set_ipv6(own.ipv6);
    return routed_messages_.send(routed.from, RoutedType::kUplinkCheck,
                                 as_bytes(check.SerializeAsString()));
  }

  const auto found = uplinks_.find(routed.from);
  if (found == uplinks_.end() || found->second.unanswered == 0 ||
      found->second.check >> 32 != check.id() >> 32) {
    return runtime_.drops.count(Drop::kReplayed);
  }
  Uplink& uplink = found->second;
  const Duration took =
      runtime_.now - uplink.asked + static_cast<uint32_t>(uplink.check - check.id()) * kBeat;
  if (uplink.answers < kAnswersToCompare && ++uplink.answers < kAnswersToCompare)
    uplink.asked = kLongAgo;
  // The least time creeps up, so that a path that has become slower shows in the end.
  uplink.round_trip =
      took < uplink.round_trip
          ? took
          : uplink.round_trip + std::min<Duration>((took - uplink.round_trip) / 64, 100us);
  uplink.unanswered = 0;
  uplink.health = {check.ipv4(), check.ipv6()};
  uplink.hops = routed.hops;
  choose();
}

std::optional<Address> UplinkChoice::nearest(bool ipv4, std::optional<Address> but) const {
  std::optional<Address> best;
  for (const auto& [address, uplink] : uplinks_) {
    if (address == but || !uplink.health.of(ipv4)) continue;
    if (!best || uplink.distance() < uplinks_.at(*best).distance()) best = address;
  }
  return best;
}

// A move breaks the connections that go through the old uplink's NAT, so a tie causes none.
void UplinkChoice::choose() {
  for (const bool ipv4 : {false, true}) {
    std::optional<Address>& choice = chosen_[ipv4 ? 1 : 0];
    const std::optional<Address> best = nearest(ipv4);
    const auto current = choice ? uplinks_.find(*choice) : uplinks_.end();
    const bool stays =
        current != uplinks_.end() && current->second.health.of(ipv4) &&
        (current->second.distance() <= uplinks_.at(*best).distance() ||
         std::min(current->second.answers, uplinks_.at(*best).answers) < kAnswersToCompare);
    if (stays || choice == best) continue;
    choice = best;
    runtime_.log(best ? fmt::format("IPv{} goes to the internet through \"{}\"", ipv4 ? 4 : 6,
                                    uplinks_.at(*best).name)
                      : fmt::format("no other node has a healthy uplink for IPv{}", ipv4 ? 4 : 6));
    on_change_();
  }
}

}  // namespace hopstack
