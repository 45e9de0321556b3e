// The peers of the daemon in the gateway benchmark. They open real sessions with it, as nodes
// behind one fixed neighbour, and then make and read data frames.
#pragma once

#include "tools/lab/bench/feeder.h"
#include "tools/lab/bench/gateway_traffic.h"

namespace hopstack {

class EmulatedPeers {
 public:
  static constexpr MacAddress kNeighbourMac{0x02, 0xbe, 0, 0, 0, 1};
  static constexpr Label kLabel{1};  // the daemon's, for that neighbour

  // The daemon has to have a route to each, through the feeder.
  static absl::StatusOr<EmulatedPeers> connect(const std::vector<KeyPair>& peers, Address daemon,
                                               Feeder& feeder);

  // Sends an empty frame through each session, after which the daemon sends through them too.
  absl::Status confirm(Feeder& feeder);

  // Adds a frame with this packet from the peer.
  void seal(size_t peer, ByteView packet, Bytes& frames);
  // The packet in a frame for the peer. Empty unless it is authentic and new.
  Bytes open(ByteView frame);
  size_t peer_at(Address address) const;

 private:
  absl::Status shake_hands(const KeyPair& identity, Feeder& feeder);

  Address daemon_;
  std::vector<Session> sessions_;
};

}  // namespace hopstack
