#include "controlplane/mesh/links/confirmation.h"

#include <sodium.h>

#include "proto/crypto/derive_key.h"
#include "proto/link.pb.h"

namespace hopstack {
namespace {

constexpr size_t kProofSize = crypto_verify_16_BYTES;

// Zero for a key that gives no secret.
PairKey pair_key_of(const KeyPair& own, const PublicKey& other) {
  Bytes material(crypto_scalarmult_BYTES);
  if (crypto_scalarmult(material.data(), own.secret.data(), other.data()) != 0) return {};
  append(material, std::min(own.public_key, other));
  append(material, std::max(own.public_key, other));
  return derive_key("hopstack pair", material);
}

}  // namespace

bool Confirmation::verify(const wire::Introduction& introduction, const ControlFrame& frame,
                          const KeyPair& identity) {
  if (!has_key() && introduction.public_key().size() == sizeof(PublicKey)) {
    const auto other = load<PublicKey>(introduction.public_key().data());
    if (address_of(other) == frame.sender.address()) key_ = pair_key_of(identity, other);
  }
  return has_key() && introduction.proof().size() == kProofSize &&
         crypto_verify_16(as_bytes(introduction.proof()).data(),
                          proof_of(introduction.probe(), frame.sender, frame.incarnation).data()) ==
             0;
}

std::string Confirmation::introduce(std::string probe, NodeId self, uint64_t own_incarnation,
                                    const KeyPair& identity) const {
  wire::Introduction introduction;
  introduction.set_public_key(std::string(as_text(identity.public_key)));
  if (has_key())
    introduction.set_proof(std::string(as_text(proof_of(probe, self, own_incarnation))));
  introduction.set_probe(std::move(probe));
  return introduction.SerializeAsString();
}

Bytes Confirmation::proof_of(std::string_view probe, NodeId sender, uint64_t incarnation) const {
  Bytes material = copy_of(key_);
  append(material, bytes_of(std::array<BigEndian<uint64_t>, 2>{sender.bits(), incarnation}));
  append(material, as_bytes(probe));
  const SecretKey hash = derive_key("hopstack proof", material);
  return copy_of(ByteView(hash).first(kProofSize));
}

Confirmation::Freshness Confirmation::admit(const ControlFrame& frame) {
  if (frame.incarnation != incarnation_ || incarnation_ == 0) return Freshness::kUnproven;
  return counters_.accept(frame.counter) ? Freshness::kFresh : Freshness::kReplayed;
}

void Confirmation::confirm(const ControlFrame& frame) {
  if (std::exchange(incarnation_, frame.incarnation) != frame.incarnation)
    counters_.restart_at(frame.counter);
}

}  // namespace hopstack
