// Where on the ring a record belongs. Each lies under two keys on opposite sides, which no one
// node holds together unless it is alone.
#pragma once

#include "controlplane/directory/record.h"

namespace hopstack::directory {

// Names and subscriptions lie under the hash of their heading. The watchable kinds are dealt out
// to a few shelves by owner, so that a watcher has few keys to watch, and no node holds them all.
inline constexpr int kShelves = 4;

Address key_of_shelf(Kind kind, int shelf);
Address key_of(const Heading& heading, Address owner);
inline Address twin_of(Address key) { return Address(key.bits() + (Address::kMask + 1) / 2); }
inline std::array<Address, 2> with_twin(Address key) { return {key, twin_of(key)}; }
inline std::array<Address, 2> keys_of(const Record& record) {
  return with_twin(key_of(record.entry.heading, record.owner));
}

}  // namespace hopstack::directory
