// What the two planes know of a queue in front of a bottleneck.
#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "proto/base/rate.h"
#include "proto/planes/drop.h"
#include "proto/wire/address.h"

namespace hopstack {

// The first two hold the packets of an uplink's guests, and the others frames.
enum class QueueId : uint8_t { kFromGuests, kToGuests, kFirstForFrames };
inline constexpr size_t kMaxQueues = 256;

constexpr size_t index_of(QueueId id) { return static_cast<size_t>(id); }

// One lcore counts, and any thread reads. Bytes are without the overhead.
struct QueueCounters {
  Counter offered_bytes;
  Counter sent_bytes;
  Counter marks;
  std::atomic<Duration> delay{};  // of the last few frames
  std::atomic<Time> last_sent = kLongAgo;

  Duration delay_at(Time now) const { return now - last_sent.load() < 1s ? delay.load() : 0s; }
};

struct QueueSettings {
  static constexpr Duration kTarget = 5ms;

  // The frames that it takes: those for one neighbour, or all of a port's.
  struct Exit {
    PortId port;
    std::optional<MacAddress> neighbour;
  };

  std::optional<Exit> exit;
  Rate rate;
  uint16_t overhead = 0;  // what the bottleneck adds to each frame, in bytes
  std::shared_ptr<QueueCounters> counters;
  bool counts_control_frames = true;  // a rate that is learnt is what those leave
  Duration target = kTarget;          // how long a busy flow's frames may wait
};

}  // namespace hopstack
