// What a lab's daemons hold that a leak would make grow.
#pragma once

#include "tools/lab/namespaces/lab.h"

namespace hopstack {

struct Resource {
  std::string_view name;
  // By how much one daemon's share may grow. docs/chaos.md gives the reasons.
  int64_t allowance;
};

inline constexpr std::array<Resource, 4> kResources{
    {{"mbufs", 0}, {"descriptors", 0}, {"heap_kb", 1200}, {"anonymous_kb", 6000}}};

// By resource, and then by node.
using ResourceUsage = std::array<std::vector<int64_t>, kResources.size()>;

// The least that each has held in a few looks, so that a frame or a call in progress does not
// count.
absl::StatusOr<ResourceUsage> measure_holdings(const Lab& lab);

}  // namespace hopstack
