#include "controlplane/mesh/sessions/noise.h"

#include <sodium.h>

#include <algorithm>

#include "proto/crypto/aead.h"

namespace hopstack {
namespace {

using Hash = NoiseHandshake::Hash;

constexpr std::string_view kProtocolName = "Noise_IXpsk2_25519_ChaChaPoly_BLAKE2b";

Hash blake2b(std::initializer_list<ByteView> parts) {
  Hash hash;
  crypto_generichash_state state;
  crypto_generichash_init(&state, nullptr, 0, hash.size());
  for (const ByteView part : parts) crypto_generichash_update(&state, part.data(), part.size());
  crypto_generichash_final(&state, hash.data(), hash.size());
  sodium_memzero(&state, sizeof state);
  return hash;
}

// Noise asks for HMAC even of BLAKE2, and libsodium has that only for SHA-2.
Hash hmac(const Hash& key, ByteView data, ByteView more = {}) {
  std::array<uint8_t, 128> pad{};
  std::ranges::copy(key, pad.begin());
  for (uint8_t& byte : pad) byte ^= 0x36;
  const Hash inner = blake2b({pad, data, more});
  for (uint8_t& byte : pad) byte ^= 0x36 ^ 0x5c;
  const Hash outer = blake2b({pad, inner});
  sodium_memzero(pad.data(), pad.size());
  return outer;
}

struct Hkdf {
  Hkdf(const Hash& chaining_key, ByteView material) {
    Hash key = hmac(chaining_key, material);
    first = hmac(key, as_bytes("\1"));
    second = hmac(key, first, as_bytes("\2"));
    third = hmac(key, second, as_bytes("\3"));
    sodium_memzero(key.data(), key.size());
  }
  Hkdf(const Hkdf&) = delete;
  Hkdf& operator=(const Hkdf&) = delete;
  ~Hkdf() { sodium_memzero(this, sizeof *this); }

  Hash first;
  Hash second;
  Hash third;
};

SecretKey truncated(const Hash& hash) {
  SecretKey key;
  std::copy_n(hash.begin(), key.size(), key.begin());
  return key;
}

}  // namespace

NoiseHandshake::NoiseHandshake(ByteView prologue, const KeyPair& identity,
                               const SecretKey& ephemeral, const SecretKey& preshared_key)
    : identity_(identity), ephemeral_(ephemeral), preshared_key_(preshared_key) {
  std::ranges::copy(kProtocolName, hash_.begin());
  chaining_key_ = hash_;
  mix_hash(prologue);
}

NoiseHandshake::~NoiseHandshake() { sodium_memzero(chaining_key_.data(), chaining_key_.size()); }

Bytes NoiseHandshake::write_initiation(ByteView payload) {
  Bytes message;
  write_ephemeral(message);
  encrypt_and_hash(identity_.public_key, message);
  encrypt_and_hash(payload, message);
  return message;
}

std::optional<Bytes> NoiseHandshake::read_initiation(ByteView message) {
  if (!read_ephemeral(message) || !read_identity(message)) return std::nullopt;
  return decrypt_and_hash(message);
}

std::optional<Bytes> NoiseHandshake::write_response(ByteView payload) {
  Bytes message;
  write_ephemeral(message);
  if (!mix_shared_secret(ephemeral_, remote_ephemeral_) ||
      !mix_shared_secret(ephemeral_, remote_identity_)) {
    return std::nullopt;
  }
  encrypt_and_hash(identity_.public_key, message);
  if (!mix_shared_secret(identity_.secret, remote_ephemeral_)) return std::nullopt;
  mix_preshared_key();
  encrypt_and_hash(payload, message);
  return message;
}

std::optional<Bytes> NoiseHandshake::read_response(ByteView message) {
  if (!read_ephemeral(message) || !mix_shared_secret(ephemeral_, remote_ephemeral_) ||
      !mix_shared_secret(identity_.secret, remote_ephemeral_) || !read_identity(message) ||
      !mix_shared_secret(ephemeral_, remote_identity_)) {
    return std::nullopt;
  }
  mix_preshared_key();
  return decrypt_and_hash(message);
}

NoiseHandshake::Keys NoiseHandshake::split() const {
  const Hkdf keys(chaining_key_, {});
  return {truncated(keys.first), truncated(keys.second)};
}

void NoiseHandshake::mix_hash(ByteView data) { hash_ = blake2b({hash_, data}); }

void NoiseHandshake::mix_key(ByteView material) {
  const Hkdf keys(chaining_key_, material);
  chaining_key_ = keys.first;
  key_ = truncated(keys.second);
  nonce_ = 0;
}

void NoiseHandshake::mix_preshared_key() {
  const Hkdf keys(chaining_key_, preshared_key_);
  chaining_key_ = keys.first;
  mix_hash(keys.second);
  key_ = truncated(keys.third);
  nonce_ = 0;
}

bool NoiseHandshake::mix_shared_secret(const SecretKey& own, const PublicKey& remote) {
  SecretKey shared;
  if (crypto_scalarmult(shared.data(), own.data(), remote.data()) != 0) return false;
  mix_key(shared);
  return true;
}

void NoiseHandshake::write_ephemeral(Bytes& message) {
  const PublicKey key = KeyPair::from_secret(ephemeral_).public_key;
  append(message, key);
  mix_hash(key);
  mix_key(key);
}

bool NoiseHandshake::read_ephemeral(ByteView& message) {
  if (message.size() < sizeof(PublicKey)) return false;
  remote_ephemeral_ = load<PublicKey>(message.data());
  message = message.subspan(sizeof(PublicKey));
  mix_hash(remote_ephemeral_);
  mix_key(remote_ephemeral_);
  return true;
}

bool NoiseHandshake::read_identity(ByteView& message) {
  constexpr size_t kSize = sizeof(PublicKey) + kAeadTagSize;
  const auto key = message.size() >= kSize ? decrypt_and_hash(message.first(kSize)) : std::nullopt;
  if (!key) return false;
  remote_identity_ = load<PublicKey>(key->data());
  message = message.subspan(kSize);
  return true;
}

void NoiseHandshake::encrypt_and_hash(ByteView plaintext, Bytes& message) {
  const size_t start = message.size();
  append(message, plaintext);
  message.resize(message.size() + kAeadTagSize);
  const ByteSpan text = ByteSpan(message).subspan(start);
  AeadKey(key_).seal(nonce_++, hash_, text);
  mix_hash(text);
}

std::optional<Bytes> NoiseHandshake::decrypt_and_hash(ByteView ciphertext) {
  Bytes text = copy_of(ciphertext);
  if (!AeadKey(key_).open(nonce_++, hash_, text)) return std::nullopt;
  mix_hash(ciphertext);
  text.resize(text.size() - kAeadTagSize);
  return text;
}

}  // namespace hopstack
