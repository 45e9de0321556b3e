#include "controlplane/mesh/sessions/noise.h"

#include <nlohmann/json.hpp>

#include <fstream>

#include "proto/crypto/aead.h"
#include "tests/catch.h"
#include "tests/hex.h"

namespace hopstack {
namespace {

SecretKey key_from(ByteView bytes) {
  SecretKey key;
  std::ranges::copy(bytes, key.begin());
  return key;
}

NoiseHandshake party(const nlohmann::json& vector, const std::string& role) {
  return {from_hex(vector[role + "_prologue"]),
          KeyPair::from_secret(key_from(from_hex(vector[role + "_static"]))),
          key_from(from_hex(vector[role + "_ephemeral"])),
          key_from(from_hex(vector[role + "_psks"][0]))};
}

NoiseHandshake party(uint8_t number, uint8_t preshared) {
  return {as_bytes("prologue"), KeyPair::from_secret(key_from(Bytes(32, number))),
          key_from(Bytes(32, number + 100)), key_from(Bytes(32, preshared))};
}

}  // namespace

// Hidden, since it needs a file from outside. tests/system/test_shared_data.py runs it.
TEST_CASE("the handshake and the transport give Cacophony's test vectors", "[.vectors]") {
  const auto vectors = nlohmann::json::parse(std::ifstream("vectors/noise.json"))["vectors"];
  const auto vector = *std::find_if(vectors.begin(), vectors.end(), [](const auto& candidate) {
    return candidate["protocol_name"] == "Noise_IXpsk2_25519_ChaChaPoly_BLAKE2b";
  });
  const auto payload = [&](size_t i) { return from_hex(vector["messages"].at(i)["payload"]); };
  const auto ciphertext = [&](size_t i) {
    return from_hex(vector["messages"].at(i)["ciphertext"]);
  };

  NoiseHandshake initiator = party(vector, "init");
  NoiseHandshake responder = party(vector, "resp");
  CHECK(initiator.write_initiation(payload(0)) == ciphertext(0));
  CHECK(responder.read_initiation(ciphertext(0)) == payload(0));
  CHECK(responder.write_response(payload(1)) == ciphertext(1));
  CHECK(initiator.read_response(ciphertext(1)) == payload(1));
  CHECK(copy_of(initiator.hash()) == from_hex(vector["handshake_hash"]));

  REQUIRE(vector["messages"].size() == 6);
  for (size_t i = 2; i < 6; ++i) {
    const auto key = i % 2 == 0 ? &NoiseHandshake::Keys::initiator_sends
                                : &NoiseHandshake::Keys::responder_sends;
    Bytes text = payload(i);
    text.resize(text.size() + kAeadTagSize);
    AeadKey(initiator.split().*key).seal(i / 2 - 1, {}, text);
    CHECK(text == ciphertext(i));
    CHECK(AeadKey(responder.split().*key).open(i / 2 - 1, {}, text));
  }
}

TEST_CASE("a response counts only if it is whole and from a holder of the preshared key") {
  NoiseHandshake initiator = party(1, 9);
  const Bytes initiation = initiator.write_initiation({});
  const auto response_with = [&](uint8_t preshared) {
    NoiseHandshake responder = party(2, preshared);
    REQUIRE(responder.read_initiation(initiation));
    return responder.write_response({}).value_or(Bytes());
  };
  CHECK_FALSE(NoiseHandshake(initiator).read_response(response_with(8)));
  const Bytes response = response_with(9);
  for (size_t i = 0; i < response.size(); ++i) {
    Bytes tampered = response;
    tampered[i] ^= 1;
    CHECK_FALSE(NoiseHandshake(initiator).read_response(tampered));
    CHECK_FALSE(NoiseHandshake(initiator).read_response(ByteView(response).first(i)));
  }
  CHECK(initiator.read_response(response));
}

}  // namespace hopstack
