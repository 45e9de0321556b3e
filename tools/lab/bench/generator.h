// A traffic generator and sink on DPDK ports, in the calling thread. Its frames are in the middle
// of their path, and bear a sequence for each flow and the time at which they left.
#pragma once

#include <functional>
#include <memory>

#include "dataplane/ports/device.h"
#include "dataplane/ports/eal.h"
#include "proto/base/clock.h"
#include "proto/wire/frame.h"

struct rte_mbuf;

namespace hopstack {

// Times in buckets that are a sixteenth of an octave wide.
class Latencies {
 public:
  void add(Duration time);
  // Zero if there are none.
  Duration percentile(double share) const;

 private:
  std::array<uint64_t, 1024> counts_{};
};

class TrafficGenerator {
 public:
  static constexpr size_t kLeastFrameSize = 64;

  struct Ports {
    std::optional<DeviceSpec> tx;
    std::optional<DeviceSpec> rx;  // may be the same
  };
  struct Load {
    double pps = 0;  // as fast as it goes if zero
    size_t frame_size = kLeastFrameSize;
    size_t flows = 1;
    Duration span{};
    LinkHeader link;  // a source of zeros stands for the port's own
    Label next{};
  };
  struct Totals {
    uint64_t offered = 0;
    uint64_t sent = 0;  // less, if the port had no room
    uint64_t received = 0;
    uint64_t reordered = 0;
    uint64_t damaged = 0;
    uint64_t missing = 0;  // by the gaps in the flows' sequences, which a sink alone can tell
    Latencies latencies;   // only of the frames that this generator sent
  };

  // There can be one in a process.
  static absl::StatusOr<std::unique_ptr<TrafficGenerator>> open(const Ports& ports);

  // Calls `show` once a second with the tally so far.
  Totals run(const Load& load, const std::function<void(const Totals&)>& show = {});

 private:
  TrafficGenerator() = default;

  void send(const Load& load, const Bytes& model, size_t count, Totals& totals);
  size_t receive(Totals& totals);
  void take(ByteView frame, Time now, Totals& totals);

  std::unique_ptr<Eal> eal_;
  std::vector<std::unique_ptr<Device>> devices_;
  const Device* tx_ = nullptr;
  const Device* rx_ = nullptr;
  uint32_t run_ = 0;                // tells this run's frames from stragglers
  std::vector<uint32_t> expected_;  // by flow
};

}  // namespace hopstack
