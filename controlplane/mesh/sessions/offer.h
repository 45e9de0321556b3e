// What each end of a handshake can do beyond version 1, and what a session then uses. An offer is
// the payload of a Noise message, so whoever changes one makes the handshake fail.
#pragma once

#include "proto/planes/session.h"

namespace hopstack {

struct SessionOffer {
  // An end that sends no offer, or none that can be read, has these defaults.
  static SessionOffer decode(ByteView bytes);
  Bytes encode() const;

  bool aes_gcm = false;
  size_t subspaces = 0;  // in which it wants to count; zero if it knows only the first
  bool congestion_marks = false;
};

struct SessionTerms {
  SessionTerms(const SessionOffer& own, const SessionOffer& peers);

  Cipher cipher;
  size_t send_subspaces;
  size_t receive_subspaces;
  bool peer_takes_congestion_marks;
};

}  // namespace hopstack
