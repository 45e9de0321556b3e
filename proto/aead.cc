#include "proto/aead.h"

#include <sodium/crypto_aead_chacha20poly1305.h>

namespace hopstack {
namespace {

// Four zero bytes, then the counter with its lowest byte first.
std::array<uint8_t, 12> nonce_for(uint64_t counter) {
  std::array<uint8_t, 12> nonce{};
  for (size_t i = 0; i < 8; ++i) nonce[4 + i] = static_cast<uint8_t>(counter >> (8 * i));
  return nonce;
}

}  // namespace

void aead_seal(const SecretKey& key, uint64_t counter, ByteView associated, ByteSpan text) {
  crypto_aead_chacha20poly1305_ietf_encrypt(
      text.data(), nullptr, text.data(), text.size() - kAeadTagSize, associated.data(),
      associated.size(), nullptr, nonce_for(counter).data(), key.data());
}

bool aead_open(const SecretKey& key, uint64_t counter, ByteView associated, ByteSpan text) {
  return text.size() >= kAeadTagSize &&
         crypto_aead_chacha20poly1305_ietf_decrypt(
             text.data(), nullptr, nullptr, text.data(), text.size(), associated.data(),
             associated.size(), nonce_for(counter).data(), key.data()) == 0;
}

}  // namespace hopstack
