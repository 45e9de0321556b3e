#include "proto/crypto/derive_key.h"

#include <sodium.h>

namespace hopstack {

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
