#include "controlplane/mesh/gateway/uplink_share.h"

#include <cmath>

namespace hopstack {
namespace {

constexpr Duration kCountEvery = 50ms;
constexpr Duration kCountWithoutGuestsEvery = 500ms;
// Downloads are held back only after they have crossed the uplink, which needs a wider margin.
constexpr std::array kUsableShare{0.95, 0.9};
constexpr double kLeastShare = 0.05;
// The home's flows need room to grow into, or they would only ever get what they have.
constexpr double kRoomForOwnLoad = 1.25;
constexpr Duration kOwnLoadFadesIn = 500ms;
// Ethernet's header and framing.
constexpr uint16_t kOverhead = 38;

}  // namespace

void UplinkShare::set_config(const UplinkConfig& config) {
  for (const auto& [id, way] : {std::pair(QueueId::kFromGuests, &TwoWayRate::send),
                                {QueueId::kToGuests, &TwoWayRate::receive}}) {
    directions_[index_of(id)].rate = config.rate.*way;
    directions_[index_of(id)].cap = config.guest_rate.*way;
    set_limit(id);
  }
}

Duration UplinkShare::on_counters(ByteCounts interface, TwoWayRate tunnels) {
  const Duration span = runtime_.now - std::exchange(counted_, runtime_.now);
  bool has_guests = false;
  for (const QueueId id : {QueueId::kFromGuests, QueueId::kToGuests}) {
    Direction& direction = directions_[index_of(id)];
    if (direction.counters == nullptr) continue;
    const bool is_outward = id == QueueId::kFromGuests;
    const auto growth = [](uint64_t& last, uint64_t count) {
      return count - std::min(std::exchange(last, count), count);
    };
    const uint64_t all =
        growth(direction.all_bytes, is_outward ? interface.sent : interface.received);
    const QueueCounters& queue = *direction.counters;
    const uint64_t guests =
        growth(direction.guest_bytes, (is_outward ? queue.sent_bytes : queue.offered_bytes).get());
    has_guests |= guests > 0;
    direction.own_load =
        std::max(Rate::of(all - std::min(guests, all), span),
                 direction.own_load * std::exp(-in_seconds(span) / in_seconds(kOwnLoadFadesIn)));
    direction.tunnels = std::min(is_outward ? tunnels.send : tunnels.receive, direction.own_load);
    set_limit(id);
  }
  return has_guests ? kCountEvery : kCountWithoutGuestsEvery;
}

void UplinkShare::set_limit(QueueId id) {
  Direction& direction = directions_[index_of(id)];
  const Rate for_others = direction.rate * kUsableShare[index_of(id)] -
                          (direction.own_load - direction.tunnels) * kRoomForOwnLoad;
  // The tunnels learn what is left for them.
  const Rate left = std::max(for_others - direction.tunnels, for_others * 0.5);
  const Rate limit = std::min(direction.cap, std::max(left, direction.rate * kLeastShare));
  if (limit == direction.limit || std::abs(limit / direction.limit - 1) < 0.005) return;
  direction.limit = limit;
  if (!limit.is_limited()) return runtime_.update(update::SetQueue{id, std::nullopt});
  if (direction.counters == nullptr) direction.counters = std::make_shared<QueueCounters>();
  runtime_.update(
      update::SetQueue{id, QueueSettings{std::nullopt, limit, kOverhead, direction.counters}});
}

}  // namespace hopstack
