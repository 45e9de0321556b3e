// Compares counts that wrap round, such as versions, rounds and sequences.
#pragma once

#include <cstdint>

namespace hopstack {

// Negative if `count` is behind.
inline int32_t steps_ahead(uint32_t count, uint32_t of) { return static_cast<int32_t>(count - of); }

// For counts that start at random, so that one that is far behind is from after a restart.
inline bool is_later(uint32_t count, uint32_t than) { return than - count > (1U << 20); }

}  // namespace hopstack
