#include "proto/crypto/aead.h"

#include <absl/strings/escaping.h>
#include <sodium.h>

#include <future>
#include <random>

#include "tests/catch.h"

namespace hopstack {

TEST_CASE("the cipher of a prepared thread is the same as libsodium's") {
  const auto on_prepared_thread = [](const std::function<bool()>& work) {
    return std::async(std::launch::async,
                      [&] {
                        prepare_aead();
                        return work();
                      })
        .get();
  };
  SecretKey secret;
  secret.fill(7);
  const AeadKey key(secret);
  Bytes plain(GENERATE(0, 1, 64, 257, 1400) + kAeadTagSize, 0x5a);
  Bytes tuned = plain;
  key.seal(9, as_bytes("header"), plain);
  CHECK(on_prepared_thread([&] {
    key.seal(9, as_bytes("header"), tuned);
    return tuned == plain && key.open(9, as_bytes("header"), tuned) &&
           !key.open(9, as_bytes("Header"), plain);
  }));
}

// Test cases 13 and 14 of McGrew and Viega's specification of GCM, whose key and nonce are zeros.
TEST_CASE("AES-256-GCM gives the published results") {
  if (!has_aes_instructions()) {
    WARN("skipped: the processor has no AES instructions");
    return;
  }
  const auto sealed = [](size_t size) {
    Bytes text(size + kAeadTagSize);
    AeadKey(SecretKey(), Cipher::kAes256Gcm).seal(0, {}, text);
    return absl::BytesToHexString(std::string(as_text(text)));
  };
  CHECK(sealed(0) == "530f8afbc74536b9a963b4f1c4cb738b");
  CHECK(sealed(16) == "cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919");
}

TEST_CASE("AES-256-GCM is the same as libsodium's at every size, and refuses any change") {
  if (!has_aes_instructions() || sodium_init() < 0 || crypto_aead_aes256gcm_is_available() == 0) {
    WARN("skipped: the processor has no AES instructions");
    return;
  }
  std::mt19937_64 random(1);
  size_t wrong = 0;
  for (size_t size = 0; size <= 1800; ++size) {
    SecretKey secret;
    Bytes plain(size);
    std::ranges::generate(secret, std::ref(random));
    std::ranges::generate(plain, std::ref(random));
    const uint64_t counter = random();
    const ByteView associated = as_bytes("sixteen bytes...");
    Bytes wanted(size + kAeadTagSize);
    std::array<uint8_t, 12> nonce{};
    store(&nonce[4], BigEndian<uint64_t>(counter));
    crypto_aead_aes256gcm_encrypt(wanted.data(), nullptr, plain.data(), size, associated.data(),
                                  associated.size(), nullptr, nonce.data(), secret.data());

    const AeadKey key(secret, Cipher::kAes256Gcm);
    Bytes text = plain;
    text.resize(wanted.size());
    key.seal(counter, associated, text);
    Bytes changed = text;
    changed[random() % changed.size()] ^= 1;
    const bool is_right = text == wanted && !key.open(counter, associated, changed) &&
                          !key.open(counter + 1, associated, wanted) &&
                          key.open(counter, associated, text) &&
                          std::ranges::equal(plain, ByteView(text).first(size));
    wrong += is_right ? 0 : 1;
  }
  CHECK(wrong == 0);
}

}  // namespace hopstack
