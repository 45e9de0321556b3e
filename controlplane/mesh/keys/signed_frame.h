// Frames between two far control planes. The data plane forwards them like any other, and a tag
// under the network key keeps strangers from making them.
#pragma once

#include "proto/crypto/network_keys.h"
#include "proto/wire/frame.h"

namespace hopstack {

// A frame without labels, whose payload is `content` and the tag.
Bytes make_signed_frame(FrameKind kind, Address source, Address destination, ByteView content,
                        const NetworkKey& key);

struct SignedContent {
  ByteView bytes;
  const NetworkKey* key;  // null if the tag fits no key
};

// Nothing if the frame is too short to have a tag.
std::optional<SignedContent> open_signed_frame(ByteView frame, const NetworkKeys& keys);

}  // namespace hopstack
