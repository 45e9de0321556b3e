#include "controlplane/mesh/keys/identity.h"

#include <absl/strings/str_split.h>
#include <sodium.h>

#include "proto/crypto/derive_key.h"

namespace hopstack {
namespace {

constexpr std::string_view kFileTag = "hopstack-identity";
constexpr std::string_view kFileVersion = "1";
constexpr int kBase64 = sodium_base64_VARIANT_ORIGINAL;

}  // namespace

KeyPair KeyPair::from_secret(const SecretKey& secret) {
  KeyPair pair{secret, {}};
  crypto_scalarmult_base(pair.public_key.data(), secret.data());
  return pair;
}

Address address_of(const PublicKey& key) {
  return Address(load<BigEndian<uint64_t, 7>>(derive_key("hopstack address", key).data()).get());
}

std::string key_to_string(const std::array<uint8_t, 32>& key) {
  std::array<char, 48> text{};
  return sodium_bin2base64(text.data(), text.size(), key.data(), key.size(), kBase64);
}

bool parse_key(std::string_view text, std::array<uint8_t, 32>& key) {
  size_t size = 0;
  return !text.empty() &&
         sodium_base642bin(key.data(), key.size(), text.data(), text.size(), nullptr, &size,
                           nullptr, kBase64) == 0 &&
         size == key.size();
}

std::string to_identity_file(const KeyPair& identity) {
  return fmt::format("{} {}\n{}\n", kFileTag, kFileVersion, key_to_string(identity.secret));
}

absl::StatusOr<KeyPair> parse_identity_file(std::string_view text) {
  const std::vector<std::string> words =
      absl::StrSplit(std::string(text), absl::ByAnyChar(" \t\r\n"), absl::SkipEmpty());
  if (words.size() < 2 || words[0] != kFileTag) {
    return failure("it is not a Hopstack identity file");
  }
  if (words[1] != kFileVersion) {
    return failure("it is in the format of a newer Hopstack");
  }
  SecretKey secret;
  if (words.size() != 3 || !parse_key(words[2], secret)) {
    return failure("its key is damaged");
  }
  return KeyPair::from_secret(secret);
}

}  // namespace hopstack
