// An Ed25519 key that is no node's identity: a founder's, or a ticket's.
#pragma once

#include "controlplane/mesh/keys/identity.h"

namespace hopstack {

class SigningKey {
 public:
  explicit SigningKey(const SecretKey& seed);

  const SecretKey& seed() const { return seed_; }
  const PublicKey& public_key() const { return public_key_; }
  std::string sign(std::string_view message) const;

  bool operator==(const SigningKey&) const = default;

 private:
  SecretKey seed_;
  PublicKey public_key_;
};

bool is_signed_by(const PublicKey& signer, std::string_view message, std::string_view signature);

// Nothing, unless `bytes` are as many as a key has.
std::optional<SecretKey> key_from(std::string_view bytes);

}  // namespace hopstack
