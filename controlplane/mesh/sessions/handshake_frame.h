// The frame that carries a Noise message from end to end. It is sealed with the network key, so
// that a stranger sees no public key, and cannot make a node do any public-key work.
#pragma once

#include "controlplane/mesh/keys/unseal.h"
#include "proto/planes/session.h"

namespace hopstack {

struct HandshakeFrame {
  using Step = HandshakeStep;

  Step step;
  Address source;
  Address destination;
  SessionId initiator_id;
  Bytes noise;

  Bytes encode(const NetworkKey& key) const;

  // Of a frame that has been opened.
  static HandshakeFrame decode(const FrameHeader& frame);

  // Binds the Noise handshake to the fields around it.
  Bytes prologue() const;
};

}  // namespace hopstack
