#include "controlplane/mesh/links/shaping.h"

#include <fmt/core.h>

#include "proto/wire/train.h"

namespace hopstack {
namespace {

// Of a rate that is given. One that is learnt has its margin already, and is of whole frames.
constexpr double kShareOfRate = 0.99;

uint16_t overhead_on(const PortConfig& config, const PortState& state) {
  constexpr uint16_t kEthernetFraming = 24;
  constexpr uint16_t kUdpOverIpv6 = 48 + kEthernetHeaderSize - kMacsSize;
  return kEthernetFraming + (config.kind == PortKind::kUdp ? kUdpOverIpv6
                             : state.sends_trains          ? kTrainOverhead
                                                           : 0);
}

}  // namespace

// A fast port's own queue is short, and the lcores are spared another.
void Shaping::on_port_changed(PortId port, const PortConfig& config, const PortState& state) {
  const Rate rate = std::min(config.rate.send,
                             config.shaping && state.speed < kFastRate ? state.speed : kUnlimited);
  const uint16_t overhead = overhead_on(config, state);
  set_queue({port, Label::kNone}, {{{port}}, rate * kShareOfRate, overhead});
  for (const NeighbourConfig& fixed : config.neighbours) {
    if (fixed.label != Label::kNone)
      set_queue({port, fixed.label},
                {{{port, fixed.mac}}, fixed.rate.send * kShareOfRate, overhead});
  }
}

void Shaping::on_link_changed(const Link& link) {
  if (!link.is_up()) gauges_.erase(&link);
  on_limit_changed(link);
}

void Shaping::on_sample(Link& link, const LinkSample& sample) {
  if (sample.sent_bytes == 0 && !gauges_.contains(&link)) return;
  Gauge::Owner& owner = *this;
  gauges_.try_emplace(&link, runtime_, link, owner).first->second.add(sample);
}

Rate Shaping::load_beside(const Link& link) const {
  Rate most;
  for (const auto& [other, gauge] : gauges_) {
    if (other != &link) most = std::max(most, other->load());
  }
  return most;
}

// TCP needs a queue of about its round trip to fill a link.
void Shaping::on_limit_changed(const Link& link) {
  QueueSettings settings{{{link.ends().port, link.ends().mac}}, kUnlimited};
  settings.target = std::max(settings.target, link.round_trip().recent());
  const auto gauge = gauges_.find(&link);
  const Rate given = link.rate().given_limit();
  if (gauge != gauges_.end() && !link.rate().is_fixed()) {
    settings.rate = gauge->second.limit();
    settings.counts_control_frames = false;
    settings.target = std::max(settings.target, gauge->second.patience());
  }
  if (link.is_up() && given.is_limited() && given * kShareOfRate < settings.rate) {
    settings.rate = given * kShareOfRate;
    settings.counts_control_frames = true;
    settings.overhead = overhead_on(link.port_config(), link.port_state());
  }
  set_queue({link.ends().port, link.label()}, settings);
}

void Shaping::set_queue(Bottleneck bottleneck, const QueueSettings& settings) {
  auto found = queues_.find(bottleneck);
  if (!settings.rate.is_limited()) {
    if (found == queues_.end()) return;
    taken_ids_.reset(index_of(found->second.id));
    runtime_.update(update::SetQueue{found->second.id, std::nullopt});
    queues_.erase(found);
    return;
  }
  if (found == queues_.end()) {
    size_t id = index_of(QueueId::kFirstForFrames);
    while (id < kMaxQueues && taken_ids_[id]) ++id;
    if (id == kMaxQueues) {
      return runtime_.warn(
          "queues",
          fmt::format(
              "more than {} links are slow, and the rest get no queue; give their port a \"rate\"",
              id - index_of(QueueId::kFirstForFrames)));
    }
    taken_ids_.set(id);
    found = queues_
                .emplace(bottleneck, Queue{static_cast<QueueId>(id),
                                           {.counters = std::make_shared<QueueCounters>()}})
                .first;
  }
  QueueSettings& known = found->second.settings;
  if (known.rate == settings.rate && known.overhead == settings.overhead &&
      abs(known.target - settings.target) < 1ms)
    return;
  std::shared_ptr<QueueCounters> counters = known.counters;
  known = settings;
  known.counters = std::move(counters);
  runtime_.update(update::SetQueue{found->second.id, known});
}

Duration Shaping::queue_delay(const Link& link) const {
  const auto gauge = gauges_.find(&link);
  Duration sum = gauge != gauges_.end() ? gauge->second.queue_delay() : 0s;
  for (const Label label : {link.label(), Label::kNone}) {
    if (const auto queue = queues_.find({link.ends().port, label}); queue != queues_.end())
      sum += queue->second.settings.counters->delay_at(runtime_.now);
  }
  return sum;
}

}  // namespace hopstack
