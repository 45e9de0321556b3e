#include "proto/crypto/network_keys.h"

#include <sodium.h>

#include "proto/crypto/derive_key.h"

namespace hopstack {

uint32_t short_hash(ByteView bytes, const SecretKey& key) {
  std::array<uint8_t, crypto_shorthash_BYTES> hash;
  crypto_shorthash(hash.data(), bytes.data(), bytes.size(), key.data());
  return load<uint32_t>(hash.data());
}

NetworkKey::NetworkKey(const SecretKey& tag_key, const SecretKey& preshared_key)
    : tag_key_(tag_key),
      preshared_key_(preshared_key),
      frame_key_(derive_key("hopstack frames", preshared_key)) {}

NetworkKey::NetworkKey(std::string_view secret)
    : NetworkKey(derive_key("hopstack tag", as_bytes(secret)),
                 derive_key("hopstack psk", as_bytes(secret))) {}

NetworkKey NetworkKey::of_members(const SecretKey& secret) {
  return {derive_key("hopstack member tag", secret), derive_key("hopstack member psk", secret)};
}

uint64_t NetworkKey::id() const {
  return load<uint64_t>(derive_key("hopstack key id", preshared_key_).data());
}

const NetworkKey* NetworkKeys::signer_of(ByteView bytes, uint32_t tag) const {
  for (const NetworkKey& key : keys_) {
    if (key.tag_of(bytes) == tag) return &key;
  }
  return nullptr;
}

}  // namespace hopstack
