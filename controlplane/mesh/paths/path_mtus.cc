#include "controlplane/mesh/paths/path_mtus.h"

namespace hopstack {
namespace {

// What the narrowest link leaves behind the longest stack of labels is 40 bytes and more.
constexpr uint16_t kLeastPayloadRoom = 40 + kDetourRoom;

}  // namespace

void PathMtus::lower(Address peer, uint16_t payload_room) {
  if (limits_.size() >= kMaxPeers && !limits_.contains(peer))
    return runtime_.drops.count(Drop::kTableFull);
  const auto expire = [this, peer] {
    runtime_.update(update::LimitPayload{peer, std::nullopt});
    limits_.erase(peer);
  };
  Limit& limit = limits_.try_emplace(peer, runtime_.timers, expire).first->second;
  limit.payload_room = std::clamp(payload_room, kLeastPayloadRoom, limit.payload_room);
  limit.timer.set_at_latest(runtime_.now + kLifetime);
  runtime_.update(update::LimitPayload{peer, limit.payload_room});
}

}  // namespace hopstack
