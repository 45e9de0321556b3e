#include "controlplane/mesh/runtime/random.h"

#include <sodium.h>

#include "proto/crypto/derive_key.h"

namespace hopstack {

Random::Random(const SecretKey& seed) : ratchet_(seed), key_(secret()) {}

uint64_t Random::next() {
  std::array<uint8_t, crypto_shorthash_BYTES> hash;
  ++counter_;
  crypto_shorthash(hash.data(), bytes_of(counter_).data(), sizeof counter_, key_.data());
  return load<uint64_t>(hash.data());
}

Duration Random::jitter(Duration span) {
  const auto half = static_cast<uint64_t>(span.count() / 2);
  return span * 3 / 4 + Duration(next() % (half + 1));
}

SecretKey Random::secret() {
  const SecretKey secret = derive_key("secret", ratchet_);
  ratchet_ = derive_key("ratchet", ratchet_);
  return secret;
}

}  // namespace hopstack
