// The tags of frames that have been seen of late, in a hash table that starts afresh when it is
// half full. It must never take a new tag for a known one: at a busy hub that would lose routing
// messages, some of which are not repeated for many seconds.
#pragma once

#include <vector>

#include "proto/crypto/network_keys.h"

namespace hopstack {

class RecentTags {
 public:
  bool has(ByteView tag) const { return !slots_.empty() && slots_[slot_for(tag)] != kFree; }

  void add(ByteView tag) {
    if (count_++ % kCapacity == 0) slots_.assign(2 * kCapacity, kFree);
    slots_[slot_for(tag)] = key_of(tag);
  }

 private:
  static constexpr size_t kCapacity = 4096;
  static constexpr uint64_t kFree = 0;

  // A tag is as good as a hash already.
  static uint64_t key_of(ByteView tag) { return load<uint64_t>(tag.data()); }

  size_t slot_for(ByteView tag) const {
    size_t slot = key_of(tag) % slots_.size();
    while (slots_[slot] != kFree && slots_[slot] != key_of(tag)) slot = (slot + 1) % slots_.size();
    return slot;
  }

  std::vector<uint64_t> slots_;  // none until a node is first that busy
  size_t count_ = 0;
};

}  // namespace hopstack
