// As many frames as an lcore takes or sends at a time.
#pragma once

#include <array>
#include <cstdint>

struct rte_mbuf;

namespace hopstack {

inline constexpr uint16_t kBurst = 64;

struct Batch {
  unsigned size = 0;
  std::array<rte_mbuf*, kBurst> frames;
};

}  // namespace hopstack
