// The changes that the control plane makes to the data plane's tables.
#pragma once

#include <memory>
#include <variant>
#include <vector>

#include "proto/crypto/network_keys.h"
#include "proto/planes/networks.h"
#include "proto/planes/session.h"
#include "proto/wire/frame.h"
#include "proto/wire/prefix_map.h"

namespace hopstack {

using Labels = std::vector<Label>;

inline constexpr Duration kRouteBusyInterval = 5s;

// How frames get to a destination from here.
struct Route {
  Labels labels;
  uint16_t mtu = kMaxMtu;   // the least on the way, as far as it is known
  bool whole_path = true;   // else the node at the end of the labels looks the destination up again
  bool report_use = false;  // every kRouteBusyInterval while frames take it

  bool operator==(const Route&) const = default;
};

// How datagrams get to one far end of the UDP port.
struct UdpPath {
  SocketAddress to;
  IpAddress from{};  // if this is zero, the kernel chooses

  bool operator==(const UdpPath&) const = default;
};

namespace update {

struct SetLink {
  Label label;
  PortId port;
  LinkHeader header;  // as frames to the neighbour bear it
  uint16_t mtu;
  bool takes_trains = false;
};

struct SetTunnel {
  Label label;
  Labels labels;
};

struct ClearLabel {
  Label label;
};

struct SetRoute {
  Prefix destinations;
  Route route;
};

struct ClearRoute {
  Prefix destinations;
};

// Frames to the peer get no larger payload than this, whatever their route allows.
struct LimitPayload {
  Address peer;
  std::optional<uint16_t> size;
};

// Frames of the session are accepted from now on.
struct AddSession {
  std::shared_ptr<Session> session;
};

// Packets to the peer go through this session from now on, or through none.
struct SendWithSession {
  Address peer;
  SessionId id;
};

struct ClearSession {
  SessionId id;
};

struct SetNetworks {
  std::shared_ptr<const Networks> networks;
};
struct SetNetworkKeys {
  std::shared_ptr<const NetworkKeys> keys;
};
// Frames for this MAC go there.
struct SetEndpoint {
  MacAddress mac;
  UdpPath path;
  bool gets_broadcasts;
};
struct ClearEndpoint {
  MacAddress mac;
};

}  // namespace update

using TableUpdate =
    std::variant<update::SetLink, update::SetTunnel, update::ClearLabel, update::SetRoute,
                 update::ClearRoute, update::LimitPayload, update::AddSession,
                 update::SendWithSession, update::ClearSession, update::SetNetworks,
                 update::SetNetworkKeys, update::SetEndpoint, update::ClearEndpoint>;

}  // namespace hopstack
