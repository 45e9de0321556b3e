// Gives each bottleneck its queue on the lcores, and each link that carries data a Gauge, which the
// queue follows.
#pragma once

#include <bitset>
#include <map>

#include "controlplane/mesh/links/gauge.h"

namespace hopstack {

class Shaping : private Gauge::Owner {
 public:
  explicit Shaping(Runtime& runtime) : runtime_(runtime) {}

  void on_port_changed(PortId port, const PortConfig& config, const PortState& state);
  void on_link_changed(const Link& link);
  void on_sample(Link& link, const LinkSample& sample);

  // At this node and on the link.
  Duration queue_delay(const Link& link) const;

 private:
  // A port, with the label of one of its links or with none.
  using Bottleneck = std::pair<PortId, Label>;

  struct Queue {
    QueueId id;
    QueueSettings settings;
  };

  Rate load_beside(const Link& link) const override;
  void on_limit_changed(const Link& link) override;
  void set_queue(Bottleneck bottleneck, const QueueSettings& settings);

  Runtime& runtime_;
  std::map<Bottleneck, Queue> queues_;
  std::bitset<kMaxQueues> taken_ids_;
  std::map<const Link*, Gauge> gauges_;
};

}  // namespace hopstack
