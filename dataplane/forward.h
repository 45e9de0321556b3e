// The forwarding step: pure functions of a frame's bytes and the tables. Lcores call them on
// mbufs and the simulator on plain buffers.
#pragma once

#include "dataplane/buffer.h"
#include "dataplane/tables.h"
#include "proto/drop.h"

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

// A whole frame from a neighbour, for this port. It reads a header's worth whatever `size` is.
inline bool is_admitted(const FrameHeader& header, size_t size, std::span<const LinkEntry> links,
                        const Ingress& ingress) {
  const uint8_t* to = header.link.destination.data();
  return load<uint32_t>(to) == load<uint32_t>(ingress.mac.data()) &&
         load<uint16_t>(to + 4) == load<uint16_t>(&ingress.mac[4]) &&
         header.version == kFrameVersion && header.frame_size() <= size &&
         is_from_neighbour(header, links, ingress.port);
}

// Uses up the next label, which names `link`. Its slot gets the label that leads back.
inline void pop_label(FrameHeader& header, const LinkEntry& link) {
  const uint8_t cursor = header.cursor;
  const uint16_t hop_limit = header.hop_limit.get();
  header.labels()[cursor] = header.link.label;
  header.link = link.header;
  header.hop_limit = hop_limit - 1;
  header.cursor = cursor + 1;
}

// The link that `label` names, if a frame of this size and hop limit may take it.
inline const LinkEntry* link_to_take(BigEndian<Label> label, const FrameHeader& header, size_t size,
                                     std::span<const LinkEntry> links) {
  const size_t next = index_of(label.get());
  return next < links.size() && size <= links[next].max_frame_size && header.hop_limit.get() != 0
             ? &links[next]
             : nullptr;
}

// The hot path: a neighbour's frame whose next label names a link. Returns that link, with the
// frame ready for it. Any other frame is left as it is.
inline const LinkEntry* try_transit(uint8_t* frame, size_t size, std::span<const LinkEntry> links,
                                    const Ingress& ingress) {
  auto& header = *reinterpret_cast<FrameHeader*>(frame);
  if (header.cursor >= header.label_count || !is_admitted(header, size, links, ingress))
      [[unlikely]]
    return nullptr;
  const LinkEntry* link = link_to_take(header.labels()[header.cursor], header, size, links);
  if (link != nullptr) [[likely]]
    pop_label(header, *link);
  return link;
}

// The hot path of the table-driven protocols: a neighbour's frame whose labels are used up, and
// whose destination's route begins with a link. It is sent as above, and `route` is set.
inline const LinkEntry* try_route(Buffer& frame, const Tables& tables, const Ingress& ingress,
                                  const RouteEntry*& route) {
  const FrameHeader header = frame.header();
  if (header.cursor != header.label_count || header.has_whole_path() ||
      header.kind() == FrameKind::kControl ||
      !is_admitted(header, frame.size, tables.links(), ingress) ||
      header.destination() == tables.self()) {
    return nullptr;
  }
  route = tables.route(header.destination());
  if (route == nullptr || route->whole_path || route->labels.empty()) return nullptr;
  const std::span labels(route->labels.data(), route->labels.size());
  const ptrdiff_t growth = (std::ssize(labels) - header.label_count) * ptrdiff_t{sizeof(Label)};
  const LinkEntry* link =
      link_to_take(labels[0], header, header.frame_size() + growth, tables.links());
  if (link == nullptr || growth > frame.data - frame.room_begin) return nullptr;

  frame.data -= growth;
  frame.size = header.frame_size() + growth;
  FrameHeader& moved = frame.header() = header;
  moved.cursor = 0;
  moved.label_count = static_cast<uint8_t>(labels.size());
  for (size_t i = 1; i < labels.size(); ++i) moved.labels()[i] = labels[i];
  pop_label(moved, *link);
  return link;
}

// The whole step, for any bytes that a port may bring.
Verdict forward_received(Buffer& frame, const Tables& tables, const Ingress& ingress);

// The step for a well-formed frame that has been admitted, or that this node made.
Verdict forward(Buffer& frame, const Tables& tables);

}  // namespace hopstack
