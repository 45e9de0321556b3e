// A node's X25519 key pair, from which its address follows, and the text in which it is stored.
#pragma once

#include "proto/base/status.h"
#include "proto/planes/session.h"

namespace hopstack {

using PublicKey = std::array<uint8_t, 32>;

struct KeyPair {
  static KeyPair from_secret(const SecretKey& secret);

  SecretKey secret;
  PublicKey public_key;
};

Address address_of(const PublicKey& key);

// Keys are written in base64.
std::string key_to_string(const std::array<uint8_t, 32>& key);
[[nodiscard]] bool parse_key(std::string_view text, std::array<uint8_t, 32>& key);

std::string to_identity_file(const KeyPair& identity);
absl::StatusOr<KeyPair> parse_identity_file(std::string_view text);

}  // namespace hopstack
