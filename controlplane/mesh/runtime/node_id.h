// How control planes name each other, and what they reckon a link costs.
#pragma once

#include "proto/wire/address.h"

namespace hopstack {

// An address and one byte that stands for the machine. Two machines that were cloned from one disk
// share the address but not the byte, so the others can still tell paths through them apart.
class NodeId {
 public:
  constexpr NodeId() = default;
  constexpr explicit NodeId(uint64_t bits) : bits_(bits) {}
  constexpr NodeId(Address address, uint8_t machine) : bits_(address.bits() << 8 | machine) {}

  constexpr uint64_t bits() const { return bits_; }
  constexpr Address address() const { return Address(bits_ >> 8); }
  constexpr uint8_t machine() const { return static_cast<uint8_t>(bits_); }

  auto operator<=>(const NodeId&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, NodeId id) {  // NOLINT(readability-identifier-naming)
    return Hash::combine(std::move(hash), id.bits_);
  }

 private:
  uint64_t bits_ = 0;
};

using Cost = uint32_t;
inline constexpr Cost kHopCost = 10;  // of a perfect link
inline constexpr Cost kMaxLinkCost = 60000;
inline constexpr Cost kMaxPathCost = UINT32_MAX / 2;  // so that two can be added

inline double in_hops(Cost cost) { return static_cast<double>(cost) / kHopCost; }

}  // namespace hopstack
