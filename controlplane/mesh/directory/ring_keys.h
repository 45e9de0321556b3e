// Where on the ring a record belongs. Each lies under two keys on opposite sides, which no one
// node holds together unless it is alone.
#pragma once

#include "controlplane/mesh/directory/record.h"

namespace hopstack::directory {

// Names and subscriptions lie under the hash of their record name. The watchable kinds are dealt
// out to a few buckets by owner, so that a watcher has few keys to watch, and no node holds them
// all.
inline constexpr int kBuckets = 4;

Address key_of_bucket(Kind kind, int bucket);
Address key_of(const RecordName& record_name, Address owner);
inline Address mirror_of(Address key) { return Address(key.bits() + (Address::kMask + 1) / 2); }
inline std::array<Address, 2> with_mirror(Address key) { return {key, mirror_of(key)}; }
inline std::array<Address, 2> keys_of(const Record& record) {
  return with_mirror(key_of(record.entry.record_name, record.owner));
}

}  // namespace hopstack::directory
