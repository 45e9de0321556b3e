// Room for the vectors that every node has and that soon stop growing. Doubling would leave a
// quarter of them unused, which counts in a simulated mesh of a million.
#pragma once

#include <cstddef>
#include <vector>

namespace hopstack {

template <typename Item>
void reserve_sparingly(std::vector<Item>& items, size_t size, size_t least_spare = 0) {
  if (size > items.capacity()) items.reserve(size + size / 16 + least_spare);
}

// Leaves a longer one as it is.
template <typename Item>
void grow_to(std::vector<Item>& items, size_t size) {
  reserve_sparingly(items, size);
  if (size > items.size()) items.resize(size);
}

}  // namespace hopstack
