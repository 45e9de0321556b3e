#include "controlplane/mesh/keys/signatures.h"

#include <sodium.h>

#include "proto/crypto/derive_key.h"

namespace hopstack {
namespace {

SecretKey scalar_of_hash(std::initializer_list<ByteView> parts) {
  crypto_hash_sha512_state state;
  crypto_hash_sha512_init(&state);
  for (const ByteView part : parts) crypto_hash_sha512_update(&state, part.data(), part.size());
  std::array<uint8_t, crypto_hash_sha512_BYTES> hash;
  crypto_hash_sha512_final(&state, hash.data());
  SecretKey scalar;
  crypto_core_ed25519_scalar_reduce(scalar.data(), hash.data());
  sodium_memzero(hash.data(), hash.size());
  return scalar;
}

}  // namespace

// RFC 8032, section 5.1.6, from step 2 on.
Signature sign(const KeyPair& identity, ByteView message) {
  SecretKey scalar = identity.secret;
  scalar.front() &= 0xf8;
  scalar.back() = (scalar.back() & 0x7f) | 0x40;

  Signature signature{};
  const ByteSpan commitment = ByteSpan(signature.bytes).first(32);
  crypto_scalarmult_ed25519_base_noclamp(signature.signer.data(), scalar.data());
  const SecretKey nonce = scalar_of_hash({derive_key("hopstack nonce", identity.secret), message});
  crypto_scalarmult_ed25519_base_noclamp(commitment.data(), nonce.data());

  SecretKey product;
  crypto_core_ed25519_scalar_mul(product.data(),
                                 scalar_of_hash({commitment, signature.signer, message}).data(),
                                 scalar.data());
  crypto_core_ed25519_scalar_add(&signature.bytes[32], nonce.data(), product.data());
  return signature;
}

std::optional<PublicKey> signer_of(const Signature& signature, ByteView message) {
  PublicKey identity;
  if (crypto_sign_verify_detached(signature.bytes.data(), message.data(), message.size(),
                                  signature.signer.data()) != 0 ||
      crypto_sign_ed25519_pk_to_curve25519(identity.data(), signature.signer.data()) != 0) {
    return std::nullopt;
  }
  return identity;
}

}  // namespace hopstack
