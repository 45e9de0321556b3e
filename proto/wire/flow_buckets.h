// Spreads flows over several ways by their hash. A flow keeps its bucket, and a bucket keeps its
// way for as long as the shares allow, so that few flows are ever reordered.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace hopstack {

inline constexpr size_t kFlowBuckets = 64;
// A flow hash that has no bits but these is in the first bucket at every node.
inline constexpr uint16_t kHashForBestWay = 0x03ff;
// These bits of a flow hash come from the sending device alone.
inline constexpr uint16_t kDeviceBitsOfHash = 0x03f8;

// Each names a way by its index. The first always names the first, which is the best.
using FlowBuckets = std::array<uint8_t, kFlowBuckets>;

// Choices with different salts are independent, so the flows that one has put together, the next
// can still part.
inline size_t bucket_of(uint16_t flow_hash, uint64_t salt) {
  if (flow_hash <= kHashForBestWay) return 0;
  const uint64_t mixed = (flow_hash ^ salt) * 0x9e3779b97f4a7c15;
  return (mixed ^ mixed >> 32) * 0x9e3779b97f4a7c15 >> 58;
}

}  // namespace hopstack
