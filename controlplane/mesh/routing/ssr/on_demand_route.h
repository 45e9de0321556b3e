// The route to one destination, from the first connection request until it falls out of use.
//
// - Seek: a request travels the ring. The answer brings a path and the far end's surroundings.
//   Where that fails, or paths are in doubt, it is flooded.
// - Set up: a second request tries the best path that both ends' knowledge gives.
// - Spare: if the route stays in use, a third tries one that shares few links with that. If it is
//   as good, it shares the flows, and a further one is tried.
// - Check: while the route is in use, its labels, cost and MTU are fetched again now and then.
//
// Each answer gathers its labels on the way back, so a route is only ever a path that just worked.
#pragma once

#include "controlplane/mesh/routing/multipath.h"
#include "controlplane/mesh/routing/route_search.h"
#include "controlplane/mesh/routing/ssr/flood.h"
#include "controlplane/mesh/runtime/flow_spell.h"

namespace hopstack::ssr {

class OnDemandRoute {
 public:
  struct Context {
    const Services& services;
    const Rules& rules;
    RouteCache& cache;
    MessageForwarder& forwarder;
    Flood& flood;
    // Destroys the route.
    std::function<void(Address)> close;
  };

  OnDemandRoute(const Context& context, Address destination);

  void on_established(const Envelope& envelope, const wire::ssr::Established& message);
  // The destination has set up a path to this node, which will do for the first answers.
  void on_way_back(const Envelope& envelope);
  void on_unreachable(uint32_t request);
  void on_link_broken(LinkId link);
  // The labels or the MTU are out of date, though the path may be sound.
  void on_path_stale();
  void on_neighbour_changed(const Neighbour& neighbour);
  void on_landmarks_changed() { may_improve_ = true; }
  void on_doubts_changed();
  void on_wanted();
  void on_used();

  bool has_path() const { return primary_.has_value(); }
  std::vector<RatedPath> paths_in_use() const;
  std::optional<RouteView> view() const;

 private:
  static constexpr Duration kSteadyGap = 1500ms;

  enum class Phase : uint8_t { kIdle, kSeeking, kSettingUp, kFindingSpare, kChecking };

  static RatedPath back_along(const Envelope& envelope);

  void begin(Phase phase);
  void on_timer();
  void seek();
  void flood();
  Doubts doubts() const;
  bool is_worth_upkeep() const;
  void note_use() { use_.note_use(runtime_.now, kSteadyGap); }
  Duration idle_for() const { return runtime_.now - use_.last_use(); }
  void request(Envelope envelope, bool survey);
  void try_path(Phase phase, Path path);
  int tries() const { return search_.unanswered() + search_.failures(); }

  void on_found(RatedPath found, const wire::ssr::Established& message);
  void on_checked(RatedPath found);
  void on_flood_answer(RatedPath found);
  void offer(RatedPath found);
  void find_spare(size_t place = 0);
  void on_spare(RatedPath found);
  void keep_spares(size_t count);
  bool shares_flows(size_t place) const;
  void fail_over();
  void install();
  void share_flows();
  Graph known_links() const;

  const Context& context_;
  Runtime& runtime_;
  const Address destination_;

  std::optional<RatedPath> primary_;
  std::vector<RatedPath> spares_;
  size_t tried_spare_ = 0;  // its place among those
  Route installed_;
  std::optional<RatedPath> sought_;  // what the seeking found, in case the set-up fails
  Path trying_;
  std::vector<Path> surroundings_;

  Phase phase_ = Phase::kIdle;
  uint32_t first_request_;  // of this phase
  uint32_t next_request_;
  std::optional<uint32_t> flood_;  // the last one
  Time flooded_ = kLongAgo;
  bool has_existed_ = false;
  bool is_doomed_ = false;  // the path that is being tried
  bool may_improve_ = false;
  bool is_sustained_ = false;
  Duration round_trip_{};
  Time last_search_ = kLongAgo;
  Time last_check_ = kLongAgo;
  FlowSpell use_;
  RouteSearch search_;  // of the present phase
};

}  // namespace hopstack::ssr
