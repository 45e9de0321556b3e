#include "controlplane/random.h"

#include <sodium.h>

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

SecretKey derive_key(std::string_view purpose, ByteView material) {
  SecretKey key;
  const auto length = static_cast<uint8_t>(purpose.size());
  crypto_generichash_state state;
  crypto_generichash_init(&state, nullptr, 0, key.size());
  for (const ByteView part : {bytes_of(length), as_bytes(purpose), material}) {
    crypto_generichash_update(&state, part.data(), part.size());
  }
  crypto_generichash_final(&state, key.data(), key.size());
  sodium_memzero(&state, sizeof state);
  return key;
}

}  // namespace hopstack
