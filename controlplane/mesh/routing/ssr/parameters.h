// The choices in which Hopstack's SSR can depart from the paper's, and the sizes of its tables.
#pragma once

#include <cstddef>

namespace hopstack::ssr {

struct Parameters {
  // Keep to the paper: forward round the ring only, the nearest node first; prune only where a
  // route is appended; no landmarks and no spare path.
  bool paper = false;
  size_t cache_size;
  size_t landmarks;
  size_t hubs;
};

// Control messages may go further than data can, so that a source learns that its path is too long
// and the ring holds even in a mesh that is.
inline constexpr size_t kMaxPathSize = 1024;

}  // namespace hopstack::ssr
