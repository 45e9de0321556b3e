// The two ciphers that a session may use, in place and with Noise's nonces. Any thread may call.
#pragma once

#include <sodium/utils.h>

#include <memory>

#include "proto/base/bytes.h"

namespace hopstack {

// 32 secret bytes that are wiped when they go.
struct SecretKey : std::array<uint8_t, 32> {
  SecretKey() : array{} {}
  SecretKey(const SecretKey&) = default;
  SecretKey& operator=(const SecretKey&) = default;
  ~SecretKey() { sodium_memzero(data(), size()); }
};

inline constexpr size_t kAeadTagSize = 16;

enum class Cipher : uint8_t { kChaCha20Poly1305, kAes256Gcm };

inline std::string_view name_of(Cipher cipher) {
  return cipher == Cipher::kAes256Gcm ? "aes-256-gcm" : "chacha20-poly1305";
}

// Whether the processor has the instructions without which AES-GCM is slow and leaks its key.
bool has_aes_instructions();

// Gives the calling thread a faster ChaCha20-Poly1305, where there is one. That takes some memory.
void prepare_aead();

class AeadKey {
 public:
  AeadKey() = default;
  // AES-256-GCM is only for a processor that has the instructions.
  explicit AeadKey(const SecretKey& secret, Cipher cipher = Cipher::kChaCha20Poly1305);

  Cipher cipher() const { return aes_ != nullptr ? Cipher::kAes256Gcm : Cipher::kChaCha20Poly1305; }

  // Encrypts all of `text` but its last kAeadTagSize bytes, which take the tag.
  void seal(uint64_t counter, ByteView associated, ByteSpan text) const;
  // Undoes seal(). False if the text is not authentic, and then it is not to be used.
  [[nodiscard]] bool open(uint64_t counter, ByteView associated, ByteSpan text) const;

 private:
  class AesGcm;

  std::shared_ptr<const AesGcm> aes_;
  SecretKey secret_;
};

}  // namespace hopstack
