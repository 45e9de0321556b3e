// What crosses between the planes besides table updates: reports go up, and orders come down.
// Each is a small plain header that travels with the bytes of a frame or an IP packet.
#pragma once

#include "proto/planes/drop.h"
#include "proto/planes/session.h"
#include "proto/planes/table_update.h"
#include "proto/wire/address.h"
#include "proto/wire/path_probe.h"

namespace hopstack {

// The clock's last 71 minutes, which keeps a report within a cache line.
using ShortTime = std::chrono::duration<uint32_t, std::micro>;
inline ShortTime short_time_of(Time time) {
  return std::chrono::duration_cast<ShortTime>(time.time_since_epoch());
}

struct Report {
  enum class Kind : uint8_t {
    kControlFrame,        // the frame, heard on `port`
    kHandshakeFrame,      // the frame
    kRoutedMessageFrame,  // the frame
    kSessionMessage,      // the packet, from `peer`
    kProbeAnswer,         // the PathProbe, from `peer` through `session`
    kFrameMiss,           // the frame, for whose destination there is no route
    kPacketMiss,          // the host's packet, which lacks a route or a session to `peer`
    kUndeliverable,       // the frame, dropped for `reason` at `label`
    kUnknownSession,      // `peer` seems to think that it has a session with this node
    kNestedLink,          // the packet, dropped because it is of a link over UDP
    kOtherVersion,        // the control frame, heard on `port` and dropped for its version
    kFrameSent,           // a copy of the frame, as it has left by `label`
    kLinkBusy,            // `label` carries more in this period than is copied
    kDetoured,            // the frame as it has left, by a detour round the dead `label`
    kRouteBusy,           // the route to `peer` does, and asked that this be told
    kSending,             // the host sends through `session`, to `peer`
    kReceiving,           // authentic frames arrive through `session`
  };

  Kind kind;
  PortId port{};
  Drop reason{};
  Label label{};
  UdpPath way_back{};  // of a control frame on the UDP port
  SessionId session{};
  ShortTime arrived_after{};  // a control frame may have waited in this node since then
  Address peer{};
};

struct Order {
  enum class Kind : uint8_t {
    kTransmit,         // put the frame on `port` as it is, and count it for any `link`
    kTransmitAsTrain,  // the same, as a train; only where PortState::sends_trains
    kForward,          // forward the frame by the tables
    kSendPacket,    // take the packet, the host's or a session message, as if it had just been sent
    kRejectPacket,  // answer the packet with an ICMP error for `reason`
    kSendKeepalive,  // send `peer` an empty frame, which proves the session to it
    kSendProbe,      // send `peer` what the ProbeOrder says
  };

  Kind kind;
  PortId port{};
  Drop reason{};
  Label link{};
  Address peer{};
};

// The labels of a whole path may follow. Without them, the probe takes the route.
struct ProbeOrder {
  PathProbe probe;
  BigEndian<uint16_t> room;  // it is padded to this, or to the route's if that is less
  BigEndian<uint16_t> flow_hash;
};

}  // namespace hopstack
