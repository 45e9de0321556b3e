// The topology node sends a heartbeat to one neighbour, its deputy. So its death is noticed at once
// even in an idle mesh, at a cost that does not grow with the mesh.
#pragma once

#include "controlplane/mesh/routing/hybrid/election.h"

namespace hopstack::hybrid {

class Deputy {
 public:
  Deputy(const Services& services, Election& election)
      : runtime_(services.runtime),
        links_(services.links),
        election_(election),
        beat_timer_(runtime_.timers, [this] { beat(); }),
        overdue_timer_(runtime_.timers, [this] { on_overdue(); }) {}

  // After a change of the topology node or of the neighbours.
  void reconsider() {
    if (leads()) beat_timer_.set_at_latest(runtime_.now + kGatherFor);
  }

  void on_heartbeat(NodeId from) {
    if (from == election_.leader().node)
      overdue_timer_.set(runtime_.now + kInterval + kLeeway +
                         links_.link_to(from).round_trip().recent());
  }

 private:
  // With the time that a link takes to go down, this stays under a second.
  static constexpr Duration kInterval = 450ms;
  static constexpr Duration kLeeway = 20ms;
  static constexpr Duration kGatherFor = 50ms;

  bool leads() const { return election_.way() == Election::LeaderLink::kLeading; }
  bool is_on_channel(NodeId node) const { return links_.signalling().reaches(node); }

  // A TC stands in for a heartbeat, unless it comes by the channel, which may be slow.
  Time last_stand_in() const {
    return election_.leader().signalled ? kLongAgo : election_.round_began();
  }

  void on_overdue() {
    const Time due = last_stand_in() + kInterval + kLeeway;
    runtime_.now < due ? overdue_timer_.set(due) : election_.on_heartbeat_missed();
  }

  // The deputy is the neighbour that is likeliest to win the next election.
  void beat() {
    std::optional<NodeId> deputy;
    for (const Neighbour& neighbour : links_.neighbours()) {
      if (!deputy || is_on_channel(neighbour.id) || !is_on_channel(*deputy)) deputy = neighbour.id;
    }
    if (!leads() || !deputy) return;
    if (const Time due = last_stand_in() + kInterval; runtime_.now < due && deputy == deputy_)
      return beat_timer_.set(due);
    deputy_ = deputy;
    links_.send(links_.neighbour(*deputy)->label, Channel::kHeartbeat, {});
    beat_timer_.set(runtime_.now + kInterval);
  }

  Runtime& runtime_;
  Links& links_;
  Election& election_;
  std::optional<NodeId> deputy_;
  Timer beat_timer_;
  Timer overdue_timer_;
};

}  // namespace hopstack::hybrid
