#include "controlplane/mesh/directory/ring_keys.h"

#include "proto/crypto/derive_key.h"

namespace hopstack::directory {
namespace {

uint64_t hash_of(const RecordName& record_name) {
  const std::string text = static_cast<char>(record_name.kind) + record_name.subject;
  return load<BigEndian<uint64_t, 7>>(derive_key("hopstack key", as_bytes(text)).data()).get();
}

}  // namespace

Address key_of_bucket(Kind kind, int bucket) {
  return Address(hash_of({kind}) + bucket * ((Address::kMask + 1) / 2 / kBuckets));
}

Address key_of(const RecordName& record_name, Address owner) {
  return is_watchable(record_name.kind)
             ? key_of_bucket(record_name.kind, static_cast<int>(owner.bits() % kBuckets))
             : Address(hash_of(record_name));
}

}  // namespace hopstack::directory
