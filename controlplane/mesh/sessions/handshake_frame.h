// The frame that carries a Noise message from end to end. It is signed with the network key, so
// that a stranger cannot make a node do any public-key work.
#pragma once

#include <optional>

#include "proto/crypto/network_keys.h"
#include "proto/planes/session.h"
#include "proto/wire/frame.h"

namespace hopstack {

struct HandshakeFrame {
  using Step = HandshakeStep;

  Step step;
  Address source;
  Address destination;
  SessionId initiator_id;
  Bytes noise;

  Bytes encode(const NetworkKey& key) const;

  // Sets `key` to the one that signed the frame, or to null.
  static std::optional<HandshakeFrame> decode(ByteView frame, const NetworkKeys& keys,
                                              const NetworkKey*& key);

  // Binds the Noise handshake to the fields around it.
  Bytes prologue() const;
};

}  // namespace hopstack
