#include "proto/crypto/network_keys.h"

#include <sodium.h>

#include "proto/crypto/derive_key.h"

namespace hopstack {

NetworkKey::NetworkKey(std::string_view secret)
    : tag_key_(derive_key("hopstack tag", as_bytes(secret))),
      preshared_key_(derive_key("hopstack psk", as_bytes(secret))) {}

NetworkKey NetworkKey::of_members(const SecretKey& secret) {
  return {derive_key("hopstack member tag", secret), derive_key("hopstack member psk", secret)};
}

uint64_t NetworkKey::id() const {
  return load<uint64_t>(derive_key("hopstack key id", preshared_key_).data());
}

void NetworkKey::sign(ByteSpan bytes) const {
  const size_t covered = bytes.size() - kTagSize;
  crypto_shorthash_siphashx24(&bytes[covered], bytes.data(), covered, tag_key_.data());
}

bool NetworkKey::verify(ByteView bytes) const {
  if (bytes.size() < kTagSize) return false;
  const size_t covered = bytes.size() - kTagSize;
  std::array<uint8_t, kTagSize> tag;
  crypto_shorthash_siphashx24(tag.data(), bytes.data(), covered, tag_key_.data());
  return crypto_verify_16(tag.data(), &bytes[covered]) == 0;
}

const NetworkKey* NetworkKeys::verify(ByteView bytes) const {
  for (const NetworkKey& key : keys_) {
    if (key.verify(bytes)) return &key;
  }
  return nullptr;
}

}  // namespace hopstack
