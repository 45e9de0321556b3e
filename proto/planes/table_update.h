// The changes that the control plane makes to the data plane's tables.
#pragma once

#include <memory>
#include <variant>
#include <vector>

#include "proto/crypto/network_keys.h"
#include "proto/planes/networks.h"
#include "proto/planes/queue.h"
#include "proto/planes/session.h"
#include "proto/wire/flow_buckets.h"
#include "proto/wire/frame.h"
#include "proto/wire/prefix_map.h"

namespace hopstack {

using Labels = std::vector<Label>;

inline constexpr Duration kRouteBusyInterval = 5s;
// The control plane gets a copy of the first so many frames that each link sends in each period:
// the lower number if the link had more than were copied in the period before.
inline constexpr Duration kBusyPeriod = 250ms;
inline constexpr uint32_t kCopiesPerPeriod = 32;
inline constexpr uint32_t kCopiesOfBurst = 128;

// Ways that share the flows: the labels of whole paths, or one label for each parallel link.
struct Multipath {
  std::vector<Labels> ways;
  FlowBuckets buckets{};

  bool operator==(const Multipath&) const = default;
};

// How frames get to a destination from here.
struct Route {
  Labels labels;
  uint16_t mtu = kMaxMtu;   // the least on the way, as far as it is known
  bool whole_path = true;   // else the node at the end of the labels looks the destination up again
  bool report_use = false;  // every kRouteBusyInterval while frames take it
  bool is_private = false;  // others' frames take the longest match short of the whole address
  std::shared_ptr<const Multipath> multipath;  // if there is one, `labels` is its first way

  bool operator==(const Route&) const = default;
};

// A way round a link: to its far end, or to the node that the far end's label `skipped` leads to.
struct Detour {
  Labels labels;
  uint16_t mtu = kMaxMtu;
  Label skipped = Label::kNone;

  size_t replaced_labels() const { return skipped != Label::kNone ? 2 : 1; }
  // For a frame whose next label names that link.
  bool suits(const FrameHeader& frame) const {
    const size_t after = frame.cursor + 1;
    return !frame.is_detoured() &&
           (skipped == Label::kNone ||
            (after < frame.label_count && frame.labels()[after].get() == skipped)) &&
           frame.frame_size() + labels.size() * sizeof(Label) <=
               mtu + kEthernetHeaderSize + replaced_labels() * sizeof(Label);
  }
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

// Frames for the label take the first of these that suits them, and else the link if it is up.
// Without any, the link is used again.
struct SetDetours {
  Label label;
  std::vector<Detour> detours;
};

// Frames for the label take one of these links, by their flow. Null ends that.
struct SetParallelLinks {
  Label label;
  std::shared_ptr<const Multipath> links;
};

// Without settings, the queue is removed, and what it holds is sent at once.
struct SetQueue {
  QueueId id;
  std::optional<QueueSettings> settings;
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
// A session tells this too.
struct SetGuest {
  GuestNumber number;
  Address peer;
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
    std::variant<update::SetLink, update::SetTunnel, update::ClearLabel, update::SetDetours,
                 update::SetParallelLinks, update::SetQueue, update::SetRoute, update::ClearRoute,
                 update::LimitPayload, update::AddSession, update::SendWithSession,
                 update::ClearSession, update::SetNetworks, update::SetGuest,
                 update::SetNetworkKeys, update::SetEndpoint, update::ClearEndpoint>;

}  // namespace hopstack
