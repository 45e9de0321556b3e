// The forwarding step: pure functions of a frame's bytes and the tables. Lcores call them on
// mbufs and the simulator on plain buffers.
#pragma once

#include "dataplane/forward/buffer.h"
#include "dataplane/forward/tables.h"
#include "proto/planes/drop.h"

namespace hopstack {

// The port on which frames arrived.
struct Ingress {
  PortId port;
  MacAddress mac;
  const UdpPath* way_back = nullptr;  // on the UDP port
};

struct Verdict {
  enum class Action : uint8_t {
    kSend,     // the frame is ready for the link at `label`
    kLocal,    // it is for this node
    kControl,  // it is a control frame; `label` is set if it claims to come from a neighbour
    kMiss,     // its labels have run out, and there is no route to its destination
    kDrop,     // for `reason`, at `label` if one is at fault
  };

  Action action;
  Drop reason{};
  Label label{};
  Label bypassed{};                   // with kSend, a dead link that the frame goes round
  const RouteEntry* route = nullptr;  // with kSend, if one was looked up

  static Verdict drop(Drop reason, Label label = Label::kNone) {
    return {Action::kDrop, reason, label};
  }
};

// Whether the frame comes over the link that it names, which is then a confirmed one.
inline bool is_from_neighbour(const FrameHeader& header, std::span<const LinkEntry> links,
                              PortId port) {
  const size_t from = index_of(header.link.label.get());
  return from < links.size() && links[from].sender == sender_of(header.link) &&
         links[from].port == port;
}

inline bool is_for(const LinkHeader& link, const MacAddress& mac) {
  const uint8_t* to = link.destination.data();
  return load<uint32_t>(to) == load<uint32_t>(mac.data()) &&
         load<uint16_t>(to + 4) == load<uint16_t>(&mac[4]);
}

// A whole frame from a neighbour, for this port. It reads a header's worth whatever `size` is.
inline bool is_admitted(const FrameHeader& header, size_t size, std::span<const LinkEntry> links,
                        const Ingress& ingress) {
  return is_for(header.link, ingress.mac) && header.version == kFrameVersion &&
         header.frame_size() <= size && is_from_neighbour(header, links, ingress.port);
}

// The low byte of the hop limit and the cursor lie side by side. As a little-endian word, one
// addition counts both on, unless that byte is zero. Such frames are left to the whole step.
inline constexpr size_t kCountersOffset = offsetof(FrameHeader, cursor) - 1;
static_assert(std::endian::native == std::endian::little &&
              kCountersOffset == offsetof(FrameHeader, hop_limit) + 1);

// The link that `label` names, if the hot path can send a frame of this size on it.
inline const LinkEntry* link_to_take(Label label, const uint8_t* frame, size_t size,
                                     std::span<const LinkEntry> links) {
  const size_t next = index_of(label);
  if (next >= links.size() || size > links[next].max_frame_size || frame[kCountersOffset] == 0)
      [[unlikely]]
    return nullptr;
  return &links[next];
}

// Returns the link that a whole frame's next label names, with the frame ready for it. Any other
// frame is left as it is.
inline const LinkEntry* try_next_label(uint8_t* frame, size_t size,
                                       std::span<const LinkEntry> links) {
  auto& header = *reinterpret_cast<FrameHeader*>(frame);
  const size_t cursor = header.cursor;
  if (cursor >= header.label_count) [[unlikely]]
    return nullptr;
  const LinkEntry* link = link_to_take(header.labels()[cursor].get(), frame, size, links);
  if (link == nullptr) [[unlikely]]
    return nullptr;

  header.labels()[cursor] = header.link.label;
  header.link = link->header;
  store<uint16_t>(frame + kCountersOffset, load<uint16_t>(frame + kCountersOffset) + 0x100 - 1);
  return link;
}

// The hot path: the same for a frame that a port has brought.
inline const LinkEntry* try_transit(uint8_t* frame, size_t size, std::span<const LinkEntry> links,
                                    const Ingress& ingress) {
  if (!is_admitted(*reinterpret_cast<FrameHeader*>(frame), size, links, ingress)) [[unlikely]]
    return nullptr;
  return try_next_label(frame, size, links);
}

// A neighbour's frame whose labels are used up, and which is to go on by this node's route.
inline bool needs_route(const FrameHeader& header, size_t size, std::span<const LinkEntry> links,
                        const Ingress& ingress) {
  return header.cursor == header.label_count && !header.has_whole_path() &&
         header.kind() != FrameKind::kControl && size <= kMaxMtu + kEthernetHeaderSize &&
         is_admitted(header, size, links, ingress);
}

// Such a frame, for another node. It reads a header's worth whatever the frame's size is.
inline bool route_is_wanted(const Buffer& frame, const Tables& tables, const Ingress& ingress) {
  return needs_route(frame.header(), frame.size, tables.links(), ingress) &&
         frame.header().destination() != tables.self();
}

// Its route, or null.
inline const RouteEntry* route_for(const Buffer& frame, const Tables& tables,
                                   const Ingress& ingress) {
  return route_is_wanted(frame, tables, ingress) ? tables.route(frame.header().destination())
                                                 : nullptr;
}

// One label takes the place of one, as under `cluster`, so nothing has to move.
inline const LinkEntry* try_next_hop(const Buffer& frame, Label label,
                                     std::span<const LinkEntry> links) {
  const LinkEntry* link = link_to_take(label, frame.data, frame.size, links);
  if (link == nullptr) [[unlikely]]
    return nullptr;
  FrameHeader& header = frame.header();
  header.labels()[0] = header.link.label;
  header.link = link->header;
  --frame.data[kCountersOffset];
  return link;
}

// The route's labels take the place of the used ones. The header moves, and the payload does not.
inline const LinkEntry* try_labels_of(const RouteEntry& route, Buffer& frame,
                                      std::span<const LinkEntry> links) {
  const FrameHeader& old = frame.header();
  const size_t count = route.label_count();
  uint8_t* const payload = frame.data + old.payload_offset();
  const size_t headers = sizeof old + count * sizeof(Label);
  const size_t size = headers + old.payload_size.get();
  const LinkEntry* link = link_to_take(route.first_hop, frame.data, size, links);
  if (link == nullptr || static_cast<size_t>(payload - frame.room_begin) < headers) [[unlikely]]
    return nullptr;

  // The header goes through registers. As a structure, GCC would copy it with `rep movs`.
  using Sixteen = uint8_t __attribute__((vector_size(16)));
  constexpr auto kOneHop = uint64_t{1} << 8 * (kCountersOffset - offsetof(FrameHeader, version));
  const auto way_back = load<uint16_t>(&old.link.label);
  const auto hop_fields = load<uint64_t>(&old.version);
  const auto end_to_end_fields = load<Sixteen>(&old.flow_hash);
  frame.data = payload - headers;
  frame.size = size;
  FrameHeader& header = frame.header();
  // The labels come first, since their padding falls on the header.
  store(payload - sizeof(RouteEntry::LastLabels), load<uint64_t>(&route.last_labels()));
  if (count > route.last_labels().size()) [[unlikely]]
    std::ranges::copy(route.labels(), header.labels());
  store(header.labels(), way_back);
  store(&header.link, load<Sixteen>(&link->header));
  store(&header.version, hop_fields - kOneHop);
  store<uint16_t>(&header.cursor, count << 8 | 1);
  store(&header.flow_hash, end_to_end_fields);
  return link;
}

// The hot path of the table-driven protocols, for such a frame and a route that begins with a link.
inline const LinkEntry* try_route(Buffer& frame, const RouteEntry& route,
                                  std::span<const LinkEntry> links) {
  return route.label_count() == 1 && frame.header().label_count == 1
             ? try_next_hop(frame, route.first_hop, links)
             : try_labels_of(route, frame, links);
}

// A neighbour's data frame that has come to the end of its way here.
inline bool ends_here(const Buffer& frame, const Tables& tables, const Ingress& ingress) {
  const FrameHeader& header = frame.header();
  return header.destination() == tables.self() && header.kind() == FrameKind::kData &&
         header.cursor == header.label_count && frame.size <= kMaxMtu + kEthernetHeaderSize &&
         is_admitted(header, frame.size, tables.links(), ingress);
}

// The whole step, for any bytes that a port may bring.
Verdict forward_received(Buffer& frame, const Tables& tables, const Ingress& ingress);

// The step for a well-formed frame that has been admitted, or that this node made.
Verdict forward(Buffer& frame, const Tables& tables);

}  // namespace hopstack
