// Every frame but a data frame is sealed. Its payload is a clear head, the encrypted body, and the
// seal: the cipher's tag, a short tag under the network key, and a checksum.
//
// The short tag lets an lcore shed strangers' frames without a cipher, and the checksum tells a
// damaged frame from one under another key. All three cover a control frame whole, but for the MACs
// on a link over UDP, which carries none. Of other frames they cover what no node on the way
// changes.
#pragma once

#include "proto/crypto/network_keys.h"
#include "proto/wire/frame.h"

namespace hopstack {

inline constexpr size_t kSealSize = 24;
// It ends the head, and must never repeat among one node's frames.
using FrameNonce = std::array<uint8_t, 16>;

// What two neighbours add to the network key, so that no other member can read or make their
// frames.
using PairKey = SecretKey;

// A frame without labels. `header` lacks only the payload's size.
Bytes make_sealed_frame(FrameHeader header, ByteView head, ByteView body, const NetworkKey& key,
                        const PairKey& pair = {});

// Any bytes will do for these two, and they take nothing from the heap. The first is null if the
// frame is under none of the keys.
const NetworkKey* signer_of_frame(ByteView frame, const NetworkKeys& keys, bool over_udp = false);
bool is_damaged(ByteView frame, bool over_udp = false);

// The frame with its body in the clear and its seal all zero, if it is authentic.
std::optional<Bytes> open_frame(ByteView frame, const NetworkKey& key, bool over_udp = false,
                                const PairKey& pair = {});
// Of a frame that has been opened, or for which signer_of_frame() has found a key.
ByteView body_of(const FrameHeader& frame);

}  // namespace hopstack
