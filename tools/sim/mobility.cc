#include "tools/sim/mobility.h"

namespace hopstack {

Mobility::Mobility(Network& network) : network_(network), trips_(network.size()) {
  const Rig& rig = network.rig();
  for (const RigNode& node : rig.nodes) {
    positions_.push_back(node.position);
    if (!node.position) continue;
    low_ = {std::min(low_.x, node.position->x), std::min(low_.y, node.position->y)};
    high_ = {std::max(high_.x, node.position->x), std::max(high_.y, node.position->y)};
  }
  for (size_t link = 0; link < rig.links.size(); ++link) {
    const NodePair pair(rig.links[link].ends[0].node, rig.links[link].ends[1].node);
    if (!rig.links[link].by_range) continue;
    links_[pair] = link;
    in_range_.insert(pair);
  }
}

void Mobility::start_move(const Event& move) {
  for (const NodeIndex node : move.nodes) trips_[node] = {move.to, move.speed};
}

void Mobility::step() {
  const std::optional<Movement>& wandering = network_.rig().scenario.movement;
  bool moved = false;
  for (NodeIndex node = 0; node < trips_.size(); ++node) {
    Trip& trip = trips_[node];
    std::optional<Point>& position = positions_[node];
    if (!position) continue;
    if (!trip.to && wandering && trip.rests_until <= network_.now()) {
      using Uniform = std::uniform_real_distribution<double>;
      trip.to = {Uniform(low_.x, high_.x)(network_.random()),
                 Uniform(low_.y, high_.y)(network_.random())};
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
      trip.rests_until = network_.now() + (wandering ? wandering->pause : 0s);
    }
  }
  if (moved) relink();
  for (NodeIndex node = 0; node < trips_.size() && network_.rig().range; ++node)
    tell_position(node);
}

void Mobility::halt() {
  for (NodeIndex node = 0; node < trips_.size(); ++node) network_.position(node) = positions_[node];
  for (NodeIndex node = 0; node < trips_.size() && network_.rig().range; ++node) {
    trips_[node] = {};
    tell_position(node);
  }
}

// As a GPS would: where the node is and how it moves, but not where it will turn.
void Mobility::tell_position(NodeIndex node) {
  const std::optional<Point>& position = positions_[node];
  if (!position) return;
  const Trip& trip = trips_[node];
  Motion motion{.x = position->x, .y = position->y, .range = network_.rig().range.value_or(0)};
  if (const double left = trip.to ? distance(*position, *trip.to) : 0; left > 0 && trip.to) {
    motion.x_speed = (trip.to->x - position->x) / left * trip.speed;
    motion.y_speed = (trip.to->y - position->y) / left * trip.speed;
  }
  network_.drive(node, [&](Node& moving) { moving.handle_motion(network_.now(), motion); });
}

void Mobility::relink() {
  const auto pairs = pairs_in_range(positions_, network_.rig().range.value_or(1));
  std::set<NodePair> before = std::exchange(in_range_, {pairs.begin(), pairs.end()});
  for (const NodePair& pair : pairs) {
    if (before.erase(pair) != 0) continue;
    if (!links_.contains(pair)) links_[pair] = network_.add_radio_link(pair.first, pair.second);
    network_.set_in_range(links_[pair], true);
  }
  for (const NodePair& pair : before) network_.set_in_range(links_[pair], false);
}

}  // namespace hopstack
