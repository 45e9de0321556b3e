// What the directory asks of a protocol that can route by key.
#pragma once

#include "proto/base/bytes.h"
#include "proto/wire/address.h"

namespace hopstack {

// From `first` up to `last`, round the top of the ring if need be.
struct KeyRange {
  Address first;
  Address last{Address::kMask};

  bool holds(Address key) const {
    return Address(key.bits() - first.bits()) <= Address(last.bits() - first.bits());
  }
  bool operator==(const KeyRange&) const = default;
};

// Takes a message to the node whose address is nearest to a key, which may be this one.
class KeyRouter {
 public:
  virtual ~KeyRouter() = default;
  // `is_repeat` says that an earlier try was lost, so that the links on the way are in doubt.
  virtual void send_to_key(Address key, ByteView message, bool is_repeat) = 0;
  // Those that are nearest to this node.
  virtual KeyRange held_keys() const = 0;
};

}  // namespace hopstack
