// What a rig says of a link. Of two values, each is for the frames that leave that end.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "controlplane/mesh/runtime/box.h"
#include "controlplane/mesh/runtime/node_id.h"
#include "proto/base/rate.h"

namespace hopstack {

// Once in each period, at a random moment, the link sends nothing in either direction.
struct Stalls {
  Duration every{};
  Duration shortest{};
  Duration longest{};

  bool operator==(const Stalls&) const = default;
};

// For each period the link draws a new rate, from this up to its own.
struct Swing {
  Duration every = 1s;
  std::array<Rate, 2> down_to{kUnlimited, kUnlimited};

  bool operator==(const Swing&) const = default;
};

// Drops what exceeds its rate, and queues nothing.
struct Policer {
  std::array<Rate, 2> rate{kUnlimited, kUnlimited};
  Duration burst = 20ms;

  bool operator==(const Policer&) const = default;
};

// This share of the frames comes so much later, and the others overtake them.
struct Reordering {
  std::array<double, 2> share{};
  Duration by = 10ms;

  bool operator==(const Reordering&) const = default;
};

struct SelectiveLoss {
  enum class Kind : uint8_t { kAny, kData, kControl };

  Kind kind = Kind::kAny;
  // Sizes count as the MTU does.
  uint16_t above = 0;
  uint16_t up_to = UINT16_MAX;
  std::array<double, 2> share{1, 1};

  bool operator==(const SelectiveLoss&) const = default;
};

// What a faulty node does to the frames that it passes on for others. Its links count them all.
struct TransitLoss {
  double share = 0;
  uint16_t above = 0;
  bool garbles = false;  // or else they go no further than the next node

  bool operator==(const TransitLoss&) const = default;
};

// What others send through the link's queue.
struct CrossLoad {
  std::array<int, 2> flows{};  // of TCP
  std::array<Rate, 2> rate{};
  std::optional<Duration> round_trip;  // of the flows; otherwise twice the link's delay

  bool operator==(const CrossLoad&) const = default;
};

struct Impairments {
  std::array<Duration, 2> jitter{};
  bool in_order = true;  // in spite of the jitter
  Duration bursts{};     // frames arrive only at multiples of this
  Stalls stalls;
  Swing swing;
  bool shared_airtime = false;  // only one end sends at a time
  Policer policer;
  Reordering reorder;
  std::array<double, 2> duplicate{};
  std::array<double, 2> damage{};
  std::vector<SelectiveLoss> selective_loss;
  std::array<TransitLoss, 2> transit_loss;
  CrossLoad cross_traffic;

  bool operator==(const Impairments&) const = default;
};

struct LinkProperties {
  std::array<Cost, 2> cost{kHopCost, kHopCost};
  std::optional<Duration> delay;
  std::array<double, 2> loss{};
  std::optional<uint16_t> mtu;  // longer frames vanish, and the ports are not told
  std::array<Rate, 2> rate{kUnlimited, kUnlimited};  // nor are they told this
  Duration queue = 100ms;                            // in front of a limited rate
  Box<Impairments> impairments;

  bool has_rate() const { return rate[0].is_limited() || rate[1].is_limited(); }
  // What happens to a frame does not depend on the time, or on other frames.
  bool is_plain() const { return !impairments && !has_rate(); }
  bool fits(size_t frame_size) const;
  // In one direction at least.
  bool loses_all_data() const;
  // The same link, seen from its other end.
  LinkProperties reversed() const;

  bool operator==(const LinkProperties&) const = default;
};

}  // namespace hopstack
