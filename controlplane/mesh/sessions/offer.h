// What each end of a handshake can do, and what a session then uses. An offer is the payload of a
// Noise message, so whoever changes one makes the handshake fail.
#pragma once

#include "proto/planes/session.h"

namespace hopstack {

struct SessionOffer {
  static std::optional<SessionOffer> decode(ByteView bytes);
  Bytes encode() const;

  bool aes_gcm = false;
  size_t subspaces = 1;  // in which it wants to count
};

// The payload of the responder's message.
struct SessionReply {
  static std::optional<SessionReply> decode(ByteView bytes);
  Bytes encode() const;

  SessionId id;
  SessionOffer offer;
};

struct SessionTerms {
  SessionTerms(const SessionOffer& own, const SessionOffer& peers)
      : cipher(own.aes_gcm && peers.aes_gcm ? Cipher::kAes256Gcm : Cipher::kChaCha20Poly1305),
        send_subspaces(std::min(own.subspaces, kMaxSubspaces)),
        receive_subspaces(std::min(peers.subspaces, kMaxSubspaces)) {}

  Cipher cipher;
  size_t send_subspaces;
  size_t receive_subspaces;
};

}  // namespace hopstack
