// The tables of a node with a neighbour to the west and one to the east, and frames from the west.
#pragma once

#include "dataplane/forward/step.h"

namespace hopstack {

struct TwoLinkNode {
  static constexpr Address kSelf{0x5e1f};
  static constexpr Address kElsewhere{0xe15e};
  static constexpr Label kWest{1};
  static constexpr Label kEast{2};
  static constexpr Ingress kFromWest{PortId{0}, {2, 0, 0, 0, 0, 0}};
  static constexpr LinkHeader kToWest{{2, 0, 0, 0, 1, 0}, kFromWest.mac, kEtherType, Label{11}};
  static constexpr LinkHeader kToEast{
      {2, 0, 0, 0, 2, 0}, {2, 0, 0, 0, 0, 1}, kEtherType, Label{22}};

  TwoLinkNode() {
    tables.apply(update::SetLink{kWest, PortId{0}, kToWest, 1500});
    tables.apply(update::SetLink{kEast, PortId{1}, kToEast, 1000});
  }

  // It has used one label, and has `labels` to go.
  static Bytes frame_from_west(const Labels& labels, Address destination = kElsewhere,
                               size_t payload = 20, bool whole_path = true) {
    FrameHeader header = make_header(FrameKind::kData, Address(1), destination, payload);
    header.link = {kToWest.source, kToWest.destination, kEtherType, kWest};
    header.cursor = 1;
    header.label_count = static_cast<uint8_t>(labels.size() + 1);
    if (whole_path) header.mark_whole_path();
    Bytes frame(header.frame_size(), 0xab);
    auto& placed = *reinterpret_cast<FrameHeader*>(frame.data()) = header;
    placed.labels()[0] = Label::kNone;
    std::ranges::copy(labels, placed.labels() + 1);
    return frame;
  }

  // Whether either hot path has taken a frame from the west.
  bool try_hot_paths(Buffer& frame) const {
    if (try_transit(frame.data, frame.size, tables.links(), kFromWest) != nullptr) return true;
    const RouteEntry* route = route_for(frame, tables, kFromWest);
    return route != nullptr && try_route(frame, *route, tables.links()) != nullptr;
  }

  Tables tables{kSelf};
};

}  // namespace hopstack
