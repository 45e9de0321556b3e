// The tag under the network key that ends every frame but a data frame.
#pragma once

#include "proto/crypto/network_keys.h"
#include "proto/wire/frame.h"

namespace hopstack {

// The key that signed the frame, or null. Any bytes will do, and it takes nothing from the heap.
//
// The tag of a control frame covers all of it, but for the MACs on a link over UDP, which carries
// none. That of another frame covers what no node on the way changes.
const NetworkKey* signer_of_frame(ByteView frame, const NetworkKeys& keys, bool over_udp = false);

}  // namespace hopstack
