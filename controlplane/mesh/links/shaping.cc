#include "controlplane/mesh/links/shaping.h"

#include <fmt/core.h>

#include "controlplane/mesh/runtime/messages.h"
#include "proto/link.pb.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

constexpr Duration kSampleEvery = 50ms;
constexpr Duration kRarestSample = 500ms;
// On a slow link, a sample goes with every so many bytes.
constexpr size_t kBytesPerSample = 4000;
constexpr Duration kSampleOnFor = 2 * kBusyPeriod;
// A link that routes have left for its rate shows no more whether that has grown. So it is given
// another chance now and then.
constexpr Duration kTrustCapacityFor = 10min;
constexpr Duration kLongestTrust = 24h;

// Of a rate that is given. One that is learnt has its margin already, and is of whole frames.
constexpr double kShareOfRate = 0.99;

uint16_t overhead_on(const PortConfig& config, const PortState& state) {
  constexpr uint16_t kEthernetFraming = 24;
  constexpr uint16_t kUdpOverIpv6 = 48 + kEthernetHeaderSize - kMacsSize;
  return kEthernetFraming + (config.kind == PortKind::kUdp ? kUdpOverIpv6
                             : state.sends_trains          ? kTrainOverhead
                                                           : 0);
}

uint64_t microseconds_at(Time time) { return time.time_since_epoch() / 1us; }
// The remainder keeps what a neighbour says from overflowing any difference.
Time time_at(uint64_t microseconds) {
  return Time(static_cast<int64_t>(microseconds % (uint64_t{1} << 50)) * 1us);
}

}  // namespace

// A fast port's own queue is short, and the lcores are spared another.
void Shaping::on_port_changed(PortId port, const PortConfig& config, const PortState& state) {
  const Rate rate = std::min(config.rate.send, state.speed < kFastRate ? state.speed : kUnlimited);
  const uint16_t overhead = overhead_on(config, state);
  set_queue({port, Label::kNone}, {{{port}}, rate * kShareOfRate, overhead});
  for (const NeighbourConfig& fixed : config.neighbours) {
    if (fixed.label != Label::kNone)
      set_queue({port, fixed.label},
                {{{port, fixed.mac}}, fixed.rate.send * kShareOfRate, overhead});
  }
}

void Shaping::on_link_changed(const Link& link) {
  if (!link.is_up()) sampled_.erase(link.label());
  shape(link);
}

void Shaping::shape(const Link& link) {
  QueueSettings settings{{{link.ends().port, link.ends().mac}}, kUnlimited};
  const auto sampled = sampled_.find(link.label());
  const Rate given = link.rate().given_limit();
  if (sampled != sampled_.end() && !link.rate().is_fixed())
    settings.rate = sampled->second.estimator.limit();
  if (link.is_up() && given.is_limited() && given * kShareOfRate < settings.rate) {
    settings.rate = given * kShareOfRate;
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
  if (known.rate == settings.rate && known.overhead == settings.overhead) return;
  known = {settings.exit, settings.rate, settings.overhead, known.counters};
  runtime_.update(update::SetQueue{found->second.id, known});
}

void Shaping::on_busy(Link& link) {
  if (!link.is_up() || !link.is_loaded()) return;
  link.note_load();
  Sampled& sampled = sampled_
                         .try_emplace(
                             link.label(), runtime_.timers, [this, &link] { on_timer(link); },
                             link.quality().round_trip())
                         .first->second;
  if (std::exchange(sampled.busy_until, runtime_.now + kSampleOnFor) <= runtime_.now)
    sampled.timer.set(std::max(runtime_.now, sampled.last_sent + kSampleEvery));
}

void Shaping::on_timer(Link& link) {
  Sampled& sampled = sampled_.at(link.label());
  RateEstimator& estimator = sampled.estimator;
  const Time stale = estimator.last_congested() +
                     backed_off(kTrustCapacityFor, sampled.times_forgotten, kLongestTrust);
  if (estimator.capacity().is_limited() && runtime_.now >= stale) {
    ++sampled.times_forgotten;
    estimator.forget_capacity();
    link.set_learnt_rate(kUnlimited);
  }
  if (runtime_.now >= sampled.busy_until) {
    if (estimator.capacity().is_limited()) sampled.timer.set(stale);
    return;
  }
  wire::RateSample sample;
  sample.set_sent_us(microseconds_at(sampled.last_sent = runtime_.now));
  Target target = link.target();
  target.copies = 1;
  transmitter_.send(target, Channel::kRate, sample.SerializeAsString());
  const Rate lately = estimator_of(link) != nullptr ? estimator.delivery() : Rate();
  sampled.timer.set(runtime_.now + (lately > Rate() ? std::clamp(lately.time_for(kBytesPerSample),
                                                                 kSampleEvery, kRarestSample)
                                                    : kSampleEvery));
}

void Shaping::on_message(Link& link, ByteView bytes) {
  wire::RateSample sample;
  if (!parse_message(bytes, sample, runtime_.drops)) return;
  if (!sample.has_arrived_us()) {
    link.note_load();
    sample.set_arrived_us(microseconds_at(runtime_.now));
    sample.set_received_bytes(received_bytes(link.label()));
    return transmitter_.send(link.target(), Channel::kRate, sample.SerializeAsString());
  }
  const auto found = sampled_.find(link.label());
  const Time sent = time_at(sample.sent_us());
  if (found == sampled_.end() || sent > runtime_.now || sent < runtime_.now - 1min) return;
  found->second.last_answered = runtime_.now;
  RateEstimator& estimator = found->second.estimator;
  const QueueCounters* counters = counters_of({link.ends().port, link.label()});
  const LinkRate& rate = link.rate();
  estimator.add({sent,
                 time_at(sample.arrived_us()),
                 runtime_.now,
                 {sample.received_bytes(), received_bytes(link.label())},
                 counters != nullptr ? counters->sent_bytes.get() : 0},
                rate.is_fixed() ? Rate() : std::min(rate.shared_limit(), kFastRate));
  shape(link);
  link.set_learnt_rate(estimator.capacity());
}

const QueueCounters* Shaping::counters_of(Bottleneck bottleneck) const {
  const auto found = queues_.find(bottleneck);
  return found != queues_.end() ? found->second.settings.counters.get() : nullptr;
}

const RateEstimator* Shaping::estimator_of(const Link& link) const {
  const auto found = sampled_.find(link.label());
  const bool is_current =
      found != sampled_.end() && runtime_.now - found->second.last_answered < 2 * kRarestSample;
  return is_current ? &found->second.estimator : nullptr;
}

Rate Shaping::load(const Link& link) const {
  const RateEstimator* estimator = estimator_of(link);
  return estimator != nullptr ? estimator->delivery() : link.light_load();
}

Duration Shaping::queue_delay(const Link& link) const {
  const RateEstimator* estimator = estimator_of(link);
  Duration sum = estimator != nullptr ? estimator->queue_delay() : 0s;
  for (const Label label : {link.label(), Label::kNone}) {
    if (const QueueCounters* counters = counters_of({link.ends().port, label}))
      sum += counters->delay_at(runtime_.now);
  }
  return sum;
}

}  // namespace hopstack
