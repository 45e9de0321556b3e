// The handshake Noise_IXpsk2_25519_ChaChaPoly_BLAKE2b, after revision 34 of the specification:
//
//   -> e, s
//   <- e, ee, se, s, es, psk
//
// IX, because the initiator knows only a hash of the responder's key. A handshake is a value
// that shares nothing, so any thread may work on a copy.
#pragma once

#include <optional>

#include "controlplane/mesh/keys/identity.h"

namespace hopstack {

class NoiseHandshake {
 public:
  using Hash = std::array<uint8_t, 64>;

  struct Keys {
    SecretKey initiator_sends;
    SecretKey responder_sends;
  };

  NoiseHandshake(ByteView prologue, const KeyPair& identity, const SecretKey& ephemeral,
                 const SecretKey& preshared_key);
  NoiseHandshake(const NoiseHandshake&) = default;
  NoiseHandshake& operator=(const NoiseHandshake&) = default;
  ~NoiseHandshake();

  // The initiator's two steps. Reading returns the payload, if the message is authentic.
  Bytes write_initiation(ByteView payload);
  std::optional<Bytes> read_response(ByteView message);

  // The responder's. Writing fails on a key of low order.
  std::optional<Bytes> read_initiation(ByteView message);
  std::optional<Bytes> write_response(ByteView payload);

  const PublicKey& remote_identity() const { return remote_identity_; }
  const Hash& hash() const { return hash_; }
  Keys split() const;

 private:
  void mix_hash(ByteView data);
  void mix_key(ByteView material);
  void mix_preshared_key();
  [[nodiscard]] bool mix_shared_secret(const SecretKey& own, const PublicKey& remote);

  void write_ephemeral(Bytes& message);
  [[nodiscard]] bool read_ephemeral(ByteView& message);
  [[nodiscard]] bool read_identity(ByteView& message);
  void encrypt_and_hash(ByteView plaintext, Bytes& message);
  std::optional<Bytes> decrypt_and_hash(ByteView ciphertext);

  KeyPair identity_;
  SecretKey ephemeral_;
  SecretKey preshared_key_;
  PublicKey remote_identity_{};
  PublicKey remote_ephemeral_{};
  Hash chaining_key_{};
  Hash hash_{};
  SecretKey key_;
  uint64_t nonce_ = 0;
};

}  // namespace hopstack
