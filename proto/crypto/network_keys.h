// The keys that prove membership of the mesh. A node sends with the first and accepts them all,
// so that the key can be changed one node at a time.
#pragma once

#include <string>
#include <vector>

#include "proto/crypto/aead.h"

namespace hopstack {

// SipHash-2-4, cut short.
uint32_t short_hash(ByteView bytes, const SecretKey& key);

class NetworkKey {
 public:
  static constexpr size_t kMinSecretSize = 16;

  explicit NetworkKey(std::string_view secret);
  // Of a mesh that has a founder. No secret in a config gives the same key.
  static NetworkKey of_members(const SecretKey& secret);

  // Tells keys apart, and gives nothing of them away.
  uint64_t id() const;

  // For sealed frames.
  uint32_t tag_of(ByteView bytes) const { return short_hash(bytes, tag_key_); }
  const SecretKey& frame_key() const { return frame_key_; }
  // For Noise.
  const SecretKey& preshared_key() const { return preshared_key_; }

 private:
  NetworkKey(const SecretKey& tag_key, const SecretKey& preshared_key);

  SecretKey tag_key_;
  SecretKey preshared_key_;
  SecretKey frame_key_;
};

class NetworkKeys {
 public:
  NetworkKeys() = default;
  explicit NetworkKeys(const std::vector<std::string>& secrets)
      : keys_(secrets.begin(), secrets.end()) {}

  void add(const NetworkKey& key) { keys_.push_back(key); }

  const NetworkKey& for_sending() const { return keys_.front(); }
  bool has(uint64_t id) const { return std::ranges::count(keys_, id, &NetworkKey::id) > 0; }

  // The key under which `bytes` have that tag, or null.
  const NetworkKey* signer_of(ByteView bytes, uint32_t tag) const;

 private:
  std::vector<NetworkKey> keys_;
};

}  // namespace hopstack
