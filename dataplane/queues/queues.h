// The queues in front of a node's bottlenecks. Each sends just under its bottleneck's rate, so that
// frames wait here, where they can be ordered and told of congestion, and not in a modem.
//
// This does no I/O. The first lcore has all of a node's queues, and so has a box in the simulator.
#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/forward/counters.h"
#include "dataplane/forward/tables.h"
#include "dataplane/queues/fair_queues.h"

namespace hopstack {

class Queues {
 public:
  using Metadata = FairQueues::Metadata;
  // It must copy what it keeps, and add nothing to the queues.
  using Send = absl::FunctionRef<void(QueueId, const Metadata&, ByteView)>;

  Queues(size_t capacity, Counters& counters)
      : capacity_(capacity), drops_(counters.drops), meter_(counters.links), fair_(capacity) {}
  // After this, no call needs the heap.
  void reserve();

  // False if the frame is to be sent at once, since it has no queue or is a control frame.
  bool take_frame(const Tables& tables, Time now, PortId port, ByteView frame);
  // For a queue that the tables have.
  void take_packet(const Tables& tables, Time now, QueueId id, ByteView packet,
                   const Metadata& metadata);

  bool is_empty() const { return waiting_.empty(); }
  Time next_release() const;
  // Returns how many have been due, up to `most`.
  unsigned release(const Tables& tables, Time now, unsigned most, Send send);

 private:
  void add(QueueId id, const QueueSettings& settings, Time now, const FairQueues::Key& key,
           ByteView bytes, const Metadata& metadata);
  void charge(QueueId id, const QueueSettings& settings, Time now, size_t size);
  void leave(QueueId id, FairQueues::Item& item, Send send);
  void release_one(const Tables& tables, Time now, QueueId id, Send send);

  const size_t capacity_;
  DropCounters& drops_;
  LinkMeter& meter_;
  FairQueues fair_;
  std::vector<QueueId> waiting_;
  size_t turn_ = 0;                         // among those
  std::array<Time, kMaxQueues> free_at_{};  // when each bottleneck has sent all that it was given
};

}  // namespace hopstack
