#include "controlplane/mesh/keys/signing_key.h"

#include <sodium.h>

namespace hopstack {
namespace {

using ExpandedKey = std::array<uint8_t, crypto_sign_SECRETKEYBYTES>;

}  // namespace

SigningKey::SigningKey(const SecretKey& seed) : seed_(seed) {
  ExpandedKey expanded;
  crypto_sign_seed_keypair(public_key_.data(), expanded.data(), seed.data());
  sodium_memzero(expanded.data(), expanded.size());
}

std::string SigningKey::sign(std::string_view message) const {
  ExpandedKey expanded;
  copy_bytes(public_key_, copy_bytes(seed_, expanded.data()));
  std::array<uint8_t, crypto_sign_BYTES> signature;
  crypto_sign_detached(signature.data(), nullptr, as_bytes(message).data(), message.size(),
                       expanded.data());
  sodium_memzero(expanded.data(), expanded.size());
  return std::string(as_text(signature));
}

bool is_signed_by(const PublicKey& signer, std::string_view message, std::string_view signature) {
  return signature.size() == crypto_sign_BYTES &&
         crypto_sign_verify_detached(as_bytes(signature).data(), as_bytes(message).data(),
                                     message.size(), signer.data()) == 0;
}

std::optional<SecretKey> key_from(std::string_view bytes) {
  SecretKey key;
  if (bytes.size() != key.size()) return std::nullopt;
  copy_bytes(as_bytes(bytes), key.data());
  return key;
}

}  // namespace hopstack
