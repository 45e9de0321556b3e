// Seals control messages and sends them, in pieces where they exceed the link's MTU.
#pragma once

#include "controlplane/mesh/links/control_frame.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

// Where a control frame goes: to one neighbour, or to all on a port.
struct Target {
  PortId port;
  LinkHeader header;
  uint16_t mtu;
  int copies = 1;  // of each frame; the receiver's replay check drops all but one
  bool as_train = false;
  PairKey pair_key{};
  Address recipient{};       // unless it is for all
  size_t* credit = nullptr;  // if set, what does not fit into so many bytes is not sent
};

class Transmitter {
 public:
  Transmitter(Runtime& runtime, const NetworkKeys& keys, std::optional<PortId> udp_port)
      : runtime_(runtime),
        keys_(keys),
        udp_port_(udp_port),
        incarnation_(runtime.random.next() | 1) {}

  void send(const Target& target, Channel channel, std::string_view message);

  uint64_t incarnation() const { return incarnation_; }

 private:
  void send_frame(const Target& target, Channel channel, std::string_view message);

  Runtime& runtime_;
  const NetworkKeys& keys_;
  const std::optional<PortId> udp_port_;
  const uint64_t incarnation_;
  uint64_t counter_ = 0;
};

}  // namespace hopstack
