// The keys that prove membership of the mesh. A node sends with the first and accepts them all,
// so that the key can be changed one node at a time.
#pragma once

#include <string>
#include <vector>

#include "proto/crypto/aead.h"

namespace hopstack {

class NetworkKey {
 public:
  static constexpr size_t kTagSize = 16;
  static constexpr size_t kMinSecretSize = 16;

  explicit NetworkKey(std::string_view secret);
  // Of a mesh that has a founder. No secret in a config gives the same key.
  static NetworkKey of_members(const SecretKey& secret);

  // Tells keys apart, and gives nothing of them away.
  uint64_t id() const;

  // The tag stands in the last kTagSize bytes, and covers all before them.
  void sign(ByteSpan bytes) const;
  bool verify(ByteView bytes) const;

  const SecretKey& preshared_key() const { return preshared_key_; }

 private:
  NetworkKey(const SecretKey& tag_key, const SecretKey& preshared_key)
      : tag_key_(tag_key), preshared_key_(preshared_key) {}

  SecretKey tag_key_;
  SecretKey preshared_key_;
};

class NetworkKeys {
 public:
  NetworkKeys() = default;
  explicit NetworkKeys(const std::vector<std::string>& secrets)
      : keys_(secrets.begin(), secrets.end()) {}

  void add(const NetworkKey& key) { keys_.push_back(key); }

  const NetworkKey& for_sending() const { return keys_.front(); }
  bool has(uint64_t id) const { return std::ranges::count(keys_, id, &NetworkKey::id) > 0; }

  // The key that signed `bytes`, or null.
  const NetworkKey* verify(ByteView bytes) const;

 private:
  std::vector<NetworkKey> keys_;
};

}  // namespace hopstack
