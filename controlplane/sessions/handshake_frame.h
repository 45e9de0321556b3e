// The frame that carries a Noise message from end to end. It is signed with the network key, so
// that a stranger cannot make a node do any public-key work.
#pragma once

#include <optional>

#include "controlplane/keys/network_keys.h"
#include "proto/wire/frame.h"

namespace hopstack {

struct HandshakeFrame {
  enum class Step : uint8_t { kInitiation = 1, kResponse = 2 };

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
