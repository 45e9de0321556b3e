// Signatures by a node's identity. That is an X25519 key, so its scalar is used on the Edwards
// curve, as XEdDSA does. The result is an ordinary Ed25519 signature.
#pragma once

#include "controlplane/mesh/keys/identity.h"
#include "proto/base/bytes.h"

namespace hopstack {

struct Signature {
  PublicKey signer;  // the identity's public key, on the Edwards curve
  std::array<uint8_t, 64> bytes;
};

Signature sign(const KeyPair& identity, ByteView message);
// The public key of the identity that signed the message, if any did.
std::optional<PublicKey> signer_of(const Signature& signature, ByteView message);

}  // namespace hopstack
