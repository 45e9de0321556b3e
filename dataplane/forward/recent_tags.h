// The tags of frames that have been seen of late, in a hash table that grows with them, up to a
// size at which it starts afresh. It must never take a new tag for a known one: at a busy hub that
// would lose routing messages, some of which are not repeated for many seconds.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "proto/crypto/network_keys.h"

namespace hopstack {

class RecentTags {
 public:
  // After this, nothing allocates.
  void reserve() {
    while (slots_.size() < 2 * kCapacity) grow();
  }

  bool has(ByteView tag) const { return !slots_.empty() && slots_[slot_for(key_of(tag))] != kFree; }

  void add(ByteView tag) {
    if (count_ == kCapacity) {
      std::ranges::fill(slots_, kFree);
      count_ = 0;
    }
    if (2 * ++count_ > slots_.size()) grow();
    slots_[slot_for(key_of(tag))] = key_of(tag);
  }

 private:
  static constexpr size_t kLeastSlots = 64;
  static constexpr size_t kCapacity = 4096;
  static constexpr uint64_t kFree = 0;

  // A tag is as good as a hash already.
  static uint64_t key_of(ByteView tag) { return load<uint64_t>(tag.data()); }

  size_t slot_for(uint64_t key) const {
    size_t slot = key % slots_.size();
    while (slots_[slot] != kFree && slots_[slot] != key) slot = (slot + 1) % slots_.size();
    return slot;
  }

  void grow() {
    const size_t size = std::max(kLeastSlots, 2 * slots_.size());
    for (const uint64_t key : std::exchange(slots_, std::vector(size, kFree))) {
      if (key != kFree) slots_[slot_for(key)] = key;
    }
  }

  std::vector<uint64_t> slots_;  // a simulated node has none until it is first that busy
  size_t count_ = 0;
};

}  // namespace hopstack
