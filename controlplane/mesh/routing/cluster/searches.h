// A source's side of discovery: the states In-Request and Unreachable, and the new look that a
// route in use gets now and then, since a shorter way may have opened.
#pragma once

#include "controlplane/mesh/routing/cluster/route_setup.h"
#include "controlplane/mesh/routing/route_search.h"

namespace hopstack::cluster {

class Searches {
 public:
  enum class State : uint8_t { kInRequest, kUnreachable, kFound };

  struct Search {
    Search(Runtime& runtime, std::function<void()> on_due) : schedule(runtime, std::move(on_due)) {}
    State state = State::kFound;
    bool is_setting_up = false;
    bool distrusts_cache = false;
    bool follows_loss = false;  // of a route
    int looks = 0;
    Time renewed;  // by a new head, or a link that has come or gone
    Time asked = kLongAgo;
    Time last_use = kLongAgo;
    std::optional<Duration> round_trip;
    RouteSearch schedule;
  };

  Searches(const Services& services, const Neighbourhood& around, const RouteTable& table,
           Requests& requests, RouteSetup& route_setup);

  void on_wanted(Address destination);
  void on_used(Address destination);
  void on_cached(Address destination, const Heads& heads);
  // The table may have a route now.
  void on_news(Address destination);
  void on_lost(Address destination);
  void on_cluster_changed();
  void on_mesh_changed();

  bool is_asking_for(Address destination) const;
  const std::map<Address, Search>& all() const { return searches_; }

 private:
  Search* find(Address destination);
  Search* find_or_add(Address destination);
  void begin(Search& search);
  void on_timer(Address destination);
  void try_again(Address destination, Search& search);
  bool is_overdue(const Search& search, Duration round_trip) const;
  void request(Address destination, bool fresh, bool is_repeat);

  const Services& services_;
  Runtime& runtime_;
  const Neighbourhood& around_;
  const RouteTable& table_;
  Requests& requests_;
  RouteSetup& route_setup_;
  std::map<Address, Search> searches_;
  TokenBucket request_limit_{200, 512};
};

}  // namespace hopstack::cluster
