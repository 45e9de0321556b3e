#include "tools/lab/rig/mobility.h"

#include "proto/base/status.h"

namespace hopstack {

Mobility::Mobility(const Rig& rig) : rig_(rig), dice_(rig.seed), trips_(rig.nodes.size()) {
  for (const RigNode& node : rig.nodes) {
    positions_.push_back(node.position);
    if (!node.position) continue;
    low_ = {std::min(low_.x, node.position->x), std::min(low_.y, node.position->y)};
    high_ = {std::max(high_.x, node.position->x), std::max(high_.y, node.position->y)};
  }
}

void Mobility::start_move(const Event& move) {
  for (const NodeIndex node : move.nodes) trips_[node] = {move.to, move.speed};
}

bool Mobility::step(Duration now) {
  const std::optional<Movement>& wandering = rig_.scenario.movement;
  bool moved = false;
  for (NodeIndex node = 0; node < trips_.size(); ++node) {
    Trip& trip = trips_[node];
    std::optional<Point>& position = positions_[node];
    if (!position) continue;
    if (!trip.to && wandering && trip.rests_until <= now) {
      trip.to = {std::lerp(low_.x, high_.x, dice_.share()),
                 std::lerp(low_.y, high_.y, dice_.share())};
      trip.speed = wandering->speed;
    }
    if (!trip.to) continue;
    moved = true;
    const double share = trip.speed * in_seconds(kStep) / distance(*position, *trip.to);
    if (trip.speed > 0 && share < 1) {
      position = {std::lerp(position->x, trip.to->x, share),
                  std::lerp(position->y, trip.to->y, share)};
    } else {
      position = std::exchange(trip.to, std::nullopt);
      trip.rests_until = now + (wandering ? wandering->pause : 0s);
    }
  }
  return moved;
}

// Where the node is and how it moves, but not where it will turn.
std::optional<Motion> Mobility::motion_of(NodeIndex node) const {
  const std::optional<Point>& position = positions_[node];
  if (!position || !rig_.range || !rig_.scenario.has_gps) return std::nullopt;
  const Trip& trip = trips_[node];
  Motion motion{.x = position->x, .y = position->y, .range = *rig_.range};
  if (const double left = trip.to ? distance(*position, *trip.to) : 0; left > 0 && trip.to) {
    motion.x_speed = (trip.to->x - position->x) / left * trip.speed;
    motion.y_speed = (trip.to->y - position->y) / left * trip.speed;
  }
  return motion;
}

absl::Status follow_movement(const Rig& rig,
                             absl::FunctionRef<absl::Status(Duration, const Mobility&)> on_step) {
  const Scenario& scenario = rig.scenario;
  if (!scenario.has_movement()) return absl::OkStatus();
  Mobility mobility(rig);
  auto event = scenario.events.begin();
  for (Duration now{}; now <= scenario.duration; now += Mobility::kStep) {
    for (; event != scenario.events.end() && event->at <= now; ++event) {
      if (event->kind == Event::Kind::kMove) mobility.start_move(*event);
    }
    if (mobility.step(now) || now == 0s) RETURN_IF_ERROR(on_step(now, mobility));
  }
  mobility.halt();
  return on_step(scenario.duration, mobility);
}

Rig with_links_of_movement(Rig rig) {
  std::set<NodePair> added;
  follow_movement(rig, [&](Duration /*at*/, const Mobility& mobility) {
    std::ranges::copy(mobility.radio_pairs(), std::inserter(added, added.end()));
    return absl::OkStatus();
  }).IgnoreError();
  for (const RigLink& link : rig.links) {
    if (link.by_range) added.erase(link.pair());
  }
  for (const NodePair& pair : added) rig.add_radio_link(pair);
  return rig;
}

}  // namespace hopstack
