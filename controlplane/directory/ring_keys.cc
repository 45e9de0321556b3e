#include "controlplane/directory/ring_keys.h"

#include "controlplane/derive_key.h"

namespace hopstack::directory {
namespace {

uint64_t hash_of(const Heading& heading) {
  const std::string text = static_cast<char>(heading.kind) + heading.subject;
  return load<BigEndian<uint64_t, 7>>(derive_key("hopstack key", as_bytes(text)).data()).get();
}

}  // namespace

Address key_of_shelf(Kind kind, int shelf) {
  return Address(hash_of({kind}) + shelf * ((Address::kMask + 1) / 2 / kShelves));
}

Address key_of(const Heading& heading, Address owner) {
  return is_watchable(heading.kind)
             ? key_of_shelf(heading.kind, static_cast<int>(owner.bits() % kShelves))
             : Address(hash_of(heading));
}

}  // namespace hopstack::directory
