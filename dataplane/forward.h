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

inline bool is_addressed_to(const FrameHeader& header, const MacAddress& mac) {
  const uint8_t* to = header.link.destination.data();
  return ((load<uint32_t>(to) ^ load<uint32_t>(mac.data())) |
          (load<uint16_t>(to + 4) ^ load<uint16_t>(&mac[4]))) == 0;
}

// Whether the frame comes over the link that it names, which is then a confirmed one.
inline bool is_from_neighbour(const FrameHeader& header, std::span<const LinkEntry> links,
                              PortId port) {
  const size_t from = index_of(header.link.label.get());
  return from < links.size() && links[from].port == port &&
         links[from].sender == load<uint64_t>(bytes_of(header).data() + sizeof(MacAddress));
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

// The hot path: a neighbour's frame whose next label names a link. Returns that link, with the
// frame ready for it. Any other frame is left as it is, for forward_received().
inline const LinkEntry* try_transit(uint8_t* frame, size_t size, std::span<const LinkEntry> links,
                                    const Ingress& ingress) {
  if (size < sizeof(FrameHeader)) [[unlikely]] {
    return nullptr;
  }
  auto& header = *reinterpret_cast<FrameHeader*>(frame);
  if (size < header.frame_size() || header.version != kFrameVersion ||
      header.cursor >= header.label_count || header.hop_limit.get() == 0 ||
      !is_addressed_to(header, ingress.mac) || !is_from_neighbour(header, links, ingress.port))
      [[unlikely]] {
    return nullptr;
  }
  const size_t next = index_of(header.labels()[header.cursor].get());
  if (next >= links.size() || size > links[next].max_frame_size) [[unlikely]] {
    return nullptr;
  }
  pop_label(header, links[next]);
  return &links[next];
}

// The whole step, for any bytes that a port may bring.
Verdict forward_received(Buffer& frame, const Tables& tables, const Ingress& ingress);

// The step for a well-formed frame that has been admitted, or that this node made.
Verdict forward(Buffer& frame, const Tables& tables);

}  // namespace hopstack
