// Elects the anchor and the landmarks and spreads the paths to them: a path-vector protocol that
// says nothing while nothing changes.
//
// A node remembers only its best path to each, and the neighbour that offered it is its parent.
// When the parent withdraws, the node withdraws too, lets the news pass, and then asks around.
#pragma once

#include <absl/container/btree_map.h>

#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/routing/ssr/codec.h"
#include "controlplane/mesh/routing/ssr/landmarks.h"

namespace hopstack::ssr {

class Beacons {
 public:
  // `on_change` is told whether a path was lost or got worse.
  Beacons(const Services& services, Landmarks& landmarks, std::function<void(bool)> on_change);

  void on_neighbour_up(const Neighbour& neighbour);
  void on_neighbour_changed(const Neighbour& neighbour);
  void on_neighbour_down(NodeId neighbour);
  void on_version(const Neighbour& from, uint32_t version);
  void on_beacon(const Neighbour& from, const wire::ssr::Beacon& beacon);

  // Until then, changes are only gathered.
  void hold_until(Time until) { held_until_ = until; }

  bool is_settled() const;

 private:
  using Slot = Landmarks::Slot;

  // A slot whose path was lost a moment ago.
  struct Loss {
    Candidate landmark;
    Cost cost;
    Time until;
  };

  bool has_better_than(const wire::ssr::Beacon& theirs, const Neighbour& from) const;
  void consider(const Neighbour& from, Candidate candidate, const wire::ssr::Path& offered);
  void admit(Candidate candidate, const Path& path);
  void change_path(Slot& slot, const Path& path);
  void vacate(Candidate landmark);
  void lose_if(const std::function<bool(const Slot&)>& condition);
  Time end_of_gathering();
  void note_change(bool for_the_worse);

  std::vector<Candidate> own_candidacies() const;
  void plan_to_stand();
  void stand();

  void announce_changes();
  void plan_to_tell(NodeId neighbour, bool ask);
  void tell_those_waiting();
  // To all neighbours, if none is named.
  void announce_all(const std::vector<NodeId>& to, bool ask);

  Runtime& runtime_;
  Links& links_;
  Landmarks& landmarks_;
  std::function<void(bool)> on_change_;

  uint32_t version_ = 0;
  absl::btree_map<NodeId, uint32_t> heard_versions_;
  std::vector<Candidate> withdrawn_;
  std::vector<Loss> losses_;
  std::vector<NodeId> waiting_;  // for a complete beacon
  bool asks_those_waiting_ = false;
  Time held_until_ = kLongAgo;
  Timer tell_timer_;
  Timer announce_timer_;
  Timer ask_timer_;
  Timer stand_timer_;
};

}  // namespace hopstack::ssr
