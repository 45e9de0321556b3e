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

// The low byte of the hop limit and the cursor lie side by side. As a little-endian word, one
// addition counts both on, unless that byte is zero. Such frames are left to the whole step.
inline constexpr size_t kCountersOffset = offsetof(FrameHeader, cursor) - 1;
static_assert(std::endian::native == std::endian::little &&
              kCountersOffset == offsetof(FrameHeader, hop_limit) + 1);

// The link that `label` names, if the hot path can send a frame of this size on it.
inline const LinkEntry* link_to_take(BigEndian<Label> label, const uint8_t* frame, size_t size,
                                     std::span<const LinkEntry> links) {
  const size_t next = index_of(label.get());
  if (next >= links.size() || size > links[next].max_frame_size || frame[kCountersOffset] == 0)
      [[unlikely]]
    return nullptr;
  return &links[next];
}

// The hot path: a neighbour's frame whose next label names a link. Returns that link, with the
// frame ready for it. Any other frame is left as it is.
inline const LinkEntry* try_transit(uint8_t* frame, size_t size, std::span<const LinkEntry> links,
                                    const Ingress& ingress) {
  auto& header = *reinterpret_cast<FrameHeader*>(frame);
  const size_t cursor = header.cursor;
  if (cursor >= header.label_count || !is_admitted(header, size, links, ingress)) [[unlikely]]
    return nullptr;
  const LinkEntry* link = link_to_take(header.labels()[cursor], frame, size, links);
  if (link == nullptr) [[unlikely]]
    return nullptr;

  header.labels()[cursor] = header.link.label;
  header.link = link->header;
  const auto counters = static_cast<uint16_t>(load<uint16_t>(frame + kCountersOffset) + 0x100 - 1);
  std::memcpy(frame + kCountersOffset, &counters, sizeof counters);
  return link;
}

// The route that try_route() is to be given for this frame, or null. It reads a header's worth.
inline const RouteEntry* route_for(const FrameHeader& header, const Tables& tables) {
  return header.destination() != tables.self() ? tables.route(header.destination()) : nullptr;
}

// The hot path of the table-driven protocols: a neighbour's frame whose labels are used up, and
// whose route begins with a link. The route's labels take the place of the used ones.
inline const LinkEntry* try_route(Buffer& frame, const RouteEntry& route,
                                  std::span<const LinkEntry> links, const Ingress& ingress) {
  const FrameHeader& header = frame.header();
  if (header.cursor != header.label_count || header.has_whole_path() ||
      header.kind() == FrameKind::kControl || !is_admitted(header, frame.size, links, ingress))
      [[unlikely]] {
    return nullptr;
  }
  const std::span labels = route.labels();
  if (route.whole_path || labels.empty()) [[unlikely]]
    return nullptr;
  const ptrdiff_t growth = (std::ssize(labels) - header.label_count) * ptrdiff_t{sizeof(Label)};
  const size_t size = header.frame_size() + growth;
  const LinkEntry* link = link_to_take(labels[0], frame.data, frame.size + growth, links);
  if (link == nullptr || growth > frame.data - frame.room_begin) [[unlikely]]
    return nullptr;

  const BigEndian<Label> way_back = header.link.label;
  const auto rest = load<std::array<uint8_t, sizeof header - sizeof(LinkHeader)>>(
      frame.data + sizeof(LinkHeader));
  frame.data -= growth;
  frame.size = size;
  FrameHeader& moved = frame.header();
  moved.link = link->header;
  std::memcpy(frame.data + sizeof(LinkHeader), &rest, sizeof rest);
  frame.data[kCountersOffset] = rest[kCountersOffset - sizeof(LinkHeader)] - 1;
  moved.cursor = 1;
  moved.label_count = static_cast<uint8_t>(labels.size());
  moved.labels()[0] = way_back;
  for (size_t i = 1; i < labels.size(); ++i) moved.labels()[i] = labels[i];
  return link;
}

// The whole step, for any bytes that a port may bring.
Verdict forward_received(Buffer& frame, const Tables& tables, const Ingress& ingress);

// The step for a well-formed frame that has been admitted, or that this node made.
Verdict forward(Buffer& frame, const Tables& tables);

}  // namespace hopstack
