// How long each link is expected to last: until its ends are out of range if both know where they
// are, and no longer than its earlier lives did.
#pragma once

#include <map>

#include "controlplane/mesh/runtime/motion.h"
#include "controlplane/mesh/runtime/node_id.h"

namespace hopstack::hybrid {

// Longer lives are not told apart.
inline constexpr Duration kLongestLife = 3600s;

struct Lifetime {
  Duration left(Time now) const { return std::clamp(expiry - now, Duration::zero(), usual); }
  // Whether the difference is too small to be worth an update.
  bool is_like(const Lifetime& other, Time now) const;

  Duration usual = kLongestLife;
  Time expiry = kNever;
};

// Zero if they are out of range now, and nothing if they stay in range.
std::optional<Duration> time_in_range(const Motion& one, const Motion& other);

// Equation 6, within bounds.
Duration next_hello_interval(Duration interval, Duration shortest_lifetime);

class Lifetimes {
 public:
  void on_up(Time now, NodeId neighbour);
  void on_down(Time now, NodeId neighbour);
  void on_motion(Time now, NodeId neighbour, const Motion& motion);
  // True if the last fix did not foretell this one.
  bool on_own_motion(Time now, const Motion& motion);

  std::optional<Motion> own_motion(Time now) const;
  // For a link that is up.
  Lifetime of(Time now, NodeId neighbour) const;
  Duration shortest(Time now) const;

 private:
  struct Fix {
    Motion motion;
    Time at;
  };
  struct History {
    bool is_up = false;
    Time since;
    Duration usual = kLongestLife;
    std::optional<Fix> fix;
  };

  std::optional<Fix> own_;
  std::map<NodeId, History> histories_;
};

}  // namespace hopstack::hybrid
