// Gives each bottleneck its queue on the lcores. While a link is under load, it also samples that,
// and has the queue follow what is learnt.
#pragma once

#include <bitset>
#include <map>

#include "controlplane/mesh/links/link.h"
#include "controlplane/mesh/links/rate_estimator.h"

namespace hopstack {

class Shaping {
 public:
  Shaping(Runtime& runtime, Transmitter& transmitter)
      : runtime_(runtime), transmitter_(transmitter) {}

  // How many bytes have come in over a link so far.
  std::function<uint64_t(Label)> received_bytes = [](Label) { return 0; };

  void on_port_changed(PortId port, const PortConfig& config, const PortState& state);
  void on_link_changed(const Link& link);
  // It has just sent something.
  void on_busy(Link& link);
  void on_message(Link& link, ByteView bytes);

  // Of the direction towards the neighbour.
  Rate load(const Link& link) const;
  // At this node and on the link.
  Duration queue_delay(const Link& link) const;

 private:
  // A port, with the label of one of its links or with none.
  using Bottleneck = std::pair<PortId, Label>;

  struct Queue {
    QueueId id;
    QueueSettings settings;
  };

  struct Sampled {
    Sampled(Timers& timers, std::function<void()> action, Duration round_trip)
        : estimator(round_trip), timer(timers, std::move(action)) {}

    RateEstimator estimator;
    Time busy_until;
    Time last_sent = kLongAgo;
    Time last_answered = kLongAgo;
    int times_forgotten = 0;
    Timer timer;
  };

  void on_timer(Link& link);
  void shape(const Link& link);
  void set_queue(Bottleneck bottleneck, const QueueSettings& settings);
  const QueueCounters* counters_of(Bottleneck bottleneck) const;
  // Null unless the link is being sampled.
  const RateEstimator* estimator_of(const Link& link) const;

  Runtime& runtime_;
  Transmitter& transmitter_;
  std::map<Bottleneck, Queue> queues_;
  std::bitset<kMaxQueues> taken_ids_;
  std::map<Label, Sampled> sampled_;
};

}  // namespace hopstack
