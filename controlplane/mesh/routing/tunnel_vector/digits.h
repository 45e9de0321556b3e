// Node ids as strings of digits of B bits, the highest first. The last digits are the machine's,
// which is how two nodes with one address come to be neighbours and notice each other.
#pragma once

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/wire/prefix_map.h"

namespace hopstack::tunnel_vector {

// A bit for each value of a digit.
using DigitSet = uint64_t;

struct Digits {
  static constexpr int kMaxBits = 6;

  int values() const { return 1 << bits; }
  int levels() const { return (64 + bits - 1) / bits; }
  // The paper's D.
  int at(NodeId id, int level) const {
    return static_cast<int>(id.bits() << (level * bits) >> (64 - bits));
  }
  // How many digits the two begin alike with.
  int shared(NodeId one, NodeId other) const {
    return one == other ? levels() : std::countl_zero(one.bits() ^ other.bits()) / bits;
  }
  // The addresses that begin with the same `count` digits as `id`.
  Prefix prefix(NodeId id, int count) const {
    return {id.address(), std::min(count * bits, Prefix::kWholeAddress)};
  }

  int bits;
};

}  // namespace hopstack::tunnel_vector
