// The choices in which Hopstack's SSR can depart from the paper's, and the sizes of its tables.
#pragma once

#include <cstddef>

namespace hopstack::ssr {

// The defaults are Hopstack's.
struct Rules {
  // A message on the ring goes to whichever known node is closest to its target, and any node on
  // its way may turn it there. In the paper, only the end of a leg does, the nearest node first.
  bool steers_on_the_way = true;
  bool prunes_on_the_way = true;
  // Every node on the way caches a message's trail, and shortens it by its cache. The paper's
  // stretch rests on this: hubs convey most routes, and so come to know the best.
  bool learns_all_trails = false;

  bool seeks_from_both_sides = true;
  // A destination tells of its surroundings, so that the source can set up a better path.
  bool surveys = true;
  bool keeps_spares = true;
  bool trusts_local_repair = true;
  // See Flood.
  bool floods = true;

  // A node that knows a better successor passes a notification on. In the paper it says so.
  bool passes_notifications_on = true;
  // Rings that meet, or that form side by side, are merged from several places at once.
  bool merges_from_afar = true;
  bool recalls_lost_predecessor = true;

  bool has_landmarks = true;
  // Cached links expire, and sooner when nodes move.
  bool forgets_links = true;
};

inline constexpr Rules kRulesOfPaper{.steers_on_the_way = false,
                                     .prunes_on_the_way = false,
                                     .learns_all_trails = true,
                                     .seeks_from_both_sides = false,
                                     .surveys = false,
                                     .keeps_spares = false,
                                     .trusts_local_repair = false,
                                     .floods = false,
                                     .passes_notifications_on = false,
                                     .merges_from_afar = false,
                                     .recalls_lost_predecessor = false,
                                     .has_landmarks = false,
                                     .forgets_links = false};

struct Parameters {
  Rules rules;
  size_t cache_size;
  size_t landmarks;
  size_t hubs;
};

// Control messages may go further than data can, so that a source learns that its path is too long
// and the ring holds even in a mesh that is.
inline constexpr size_t kMaxPathSize = 1024;

}  // namespace hopstack::ssr
