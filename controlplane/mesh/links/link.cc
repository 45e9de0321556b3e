#include "controlplane/mesh/links/link.h"

#include <fmt/core.h>

#include "controlplane/mesh/runtime/messages.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/link.pb.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

constexpr Duration kIdleInterval = 40s;
constexpr Duration kIdleSignallingInterval = 300s;
constexpr Duration kLongestHelloInterval = 60s;
constexpr Duration kForgetAfter = 60s;
constexpr Duration kMtuTestInMovementAfter = 120s;

// Probes must not add to an overload. So they are several round trips apart, unless a load is to be
// measured: then one goes with every few frames.
constexpr int kRoundTripsPerProbe = 8;
constexpr size_t kBytesPerProbe = 4000;
constexpr Duration kIntervalUnderLoad = 50ms;
constexpr Duration kLongestBusyInterval = 2s;
// A lossy link is probed the more often, the more it looks as if it had recovered.
constexpr Duration kLossyInterval = 8s;
constexpr Duration kRecoveringInterval = 500ms;
constexpr double kOddsOfSameLoss = 0.03;
constexpr Duration kFullQueueFrom = 15ms;

constexpr Duration kFirstDownRetry = 50ms;
constexpr Duration kLongestDownRetry = 1s;
// After so many probes of a link that has gone silent, it is left to the next hello to revive it.
constexpr int kProbesOfSilentLink = 4;

// The remainder keeps what a neighbour says from overflowing any difference.
Time time_at(uint64_t microseconds) {
  return Time(static_cast<int64_t>(microseconds % (uint64_t{1} << 50)) * 1us);
}

}  // namespace

Link::Link(const Context& context, const Ends& ends, Label label, const PortState& port,
           const PortConfig& config, Cost base_cost, const LinkRate& rate)
    : context_(context),
      runtime_(context.runtime),
      port_(port),
      config_(config),
      ends_(ends),
      base_cost_(base_cost),
      label_(label),
      last_heard_(runtime_.now),
      delivery_(runtime_.random.next() >> 1),
      rate_(rate),
      timer_(runtime_.timers, [this] { on_timer(); }) {
  settle();
}

Link::Freshness Link::admit(const ControlFrame& frame) {
  if (incarnation() == 0) credit_ += kEthernetHeaderSize + kControlOverhead + frame.message.size();
  const Freshness freshness = confirmation_.admit(frame);
  if (freshness == Freshness::kReplayed) runtime_.drops.count(Drop::kReplayed);
  if (freshness == Freshness::kFresh || (freshness == Freshness::kUnproven && !is_up()))
    last_heard_ = runtime_.now;
  return freshness;
}

void Link::on_hello(const wire::Hello& hello, Freshness freshness) {
  if (freshness == Freshness::kFresh && hello.leaving()) {
    go_down(State::kLeft);
    return settle();
  }
  if (freshness == Freshness::kUnproven || !is_up()) return on_unconfirmed();
  // A lost hello is the only sign of loss that an idle link gives.
  if (remote_.hello_sequence && hello.sequence() != *remote_.hello_sequence + 1) {
    if (cost() <= cost_without_loss())
      watch_.hurry_until(runtime_.now + 2 * config_.probe_interval);
    check();
  }
  remote_.hello_sequence = hello.sequence();
  remote_.hello_interval =
      std::clamp<Duration>(hello.interval_ms() * 1ms, kHelloInterval, kLongestHelloInterval);
}

void Link::on_unconfirmed() {
  if (state_ == State::kLeft) state_ = State::kConfirming;
  remote_.is_up = false;
  watch_.owe();
  settle();
}

void Link::on_probe(const ControlFrame& frame, Duration lag) {
  wire::Introduction introduction;
  wire::Probe probe;
  const bool introduces = frame.channel == Channel::kIntroduction;
  if ((introduces && !parse_message(frame.message, introduction, runtime_.drops)) ||
      !parse_message(introduces ? as_bytes(introduction.probe()) : frame.message, probe,
                     runtime_.drops)) {
    return;
  }
  const bool is_authentic = introduces
                                ? confirmation_.verify(introduction, frame, context_.identity)
                                : frame.is_private();
  ControlFrame seen = frame;
  if (!is_authentic) seen.incarnation = 0;
  const Freshness freshness = admit(seen);
  if (freshness == Freshness::kReplayed) return;

  const bool echoes = is_authentic && delivery_.awaits(probe.echo());
  const bool is_fresh = echoes || freshness == Freshness::kFresh;
  const std::optional<LinkSample> sample =
      is_fresh && probe.echo() != 0 ? take_echo(probe, frame, lag) : std::nullopt;
  if (is_fresh) learn(probe);
  if (echoes && !is_up()) come_up(probe);
  if (is_fresh && is_up() && !mtu_.has_searched()) mtu_.on_frame(runtime_.now, probe.test_mtu());

  const bool asks = probe.challenge() != 0 || probe.test_mtu() != 0 || probe.test_train();
  if (asks && (is_fresh || unproven_answers_.take(runtime_.now))) {
    if (!is_fresh) remote_.is_up = false;
    // The neighbour is new, has restarted, or cannot hear us. An echo is never challenged back, or
    // the two ends would never stop.
    answer(probe, !echoes && (!is_up() || !remote_.is_up), lag);
  }
  settle();
  if (echoes && is_up()) context_.owner.on_link_tested(*this, sample);
}

std::optional<LinkSample> Link::take_echo(const wire::Probe& probe, const ControlFrame& frame,
                                          Duration lag) {
  const LinkDelivery::Answer answer{probe.echo(), time_at(probe.time_us()),
                                    lag + probe.lag_us() * 1us, probe.received_bytes()};
  const bool has_restarted = incarnation() != 0 && frame.incarnation != incarnation();
  std::optional<LinkSample> sample = delivery_.on_answer(runtime_.now, answer);
  if (has_restarted) {
    // That also keeps an echo that the last incarnation made from bringing it back.
    go_down(State::kConfirming);
    settle();
    sample.reset();
  }
  confirmation_.confirm(frame);
  last_heard_ = runtime_.now;
  idle_probe_ = runtime_.after(kIdleInterval);
  if (!is_up()) watch_.owe_none();
  mtu_.on_answer(delivery_);

  ProbeLoss& loss = delivery_.loss();
  const bool has_load = is_loaded() || runtime_.now - told_at_ < kIntervalUnderLoad * 10;
  if (has_load && round_trip().recent() >= round_trip().least() + kFullQueueFrom)
    loss.excuse_last_few();
  // More misses than its known loss explains mean that the link has to be measured afresh.
  if (loss.is_lossy() && loss.last_gap() >= loss.allowed_misses(2, kOddsOfSameLoss))
    watch_.hurry_until(runtime_.now + 2 * config_.probe_interval);
  update_penalty();
  return sample;
}

// Each change of cost is news for the whole mesh, so small ones of the loss are left out.
void Link::update_penalty() {
  const Cost for_loss =
      std::max(cost_of_loss(probe_loss().blamed()), cost_of_data_loss(data_loss_));
  const Cost wanted = std::min(delay_penalty() + for_loss, kMaxLinkCost);
  if (for_loss == 0 || wanted > penalty_ * 3 / 2 || wanted < penalty_ * 2 / 3) penalty_ = wanted;
}

void Link::learn(const wire::Probe& probe) {
  remote_.is_up = probe.up();
  remote_.loses_data = probe.loses_data();
  remote_.label = static_cast<Label>(probe.label());
  remote_.cost = std::min(probe.cost(), kMaxLinkCost);
  remote_.penalty = std::min(probe.penalty(), kMaxLinkCost);
  remote_.mtu = clamped_mtu(probe.mtu());
  if (!probe.name().empty()) remote_.name = printable_name(probe.name());
  if (probe.challenge() != 0)
    remote_.next_probe = probe.busy() ? runtime_.now + config_.probe_interval * 3 / 2 : kNever;
  rate_.told = std::max(Rate::from_wire(probe.receive_rate()), kLeastRate);
  rate_.told_of_port = std::max(Rate::from_wire(probe.shared_receive_rate()), kLeastRate);
  rate_.remote_cost = probe.rate_cost();
  rate_.remote_most_cost = probe.has_most_rate_cost() ? probe.most_rate_cost() : kMaxLinkCost;
  if (probe.passed_train()) mtu_.on_train_passed();
  mtu_.on_passed(probe.passed_mtu());
  if (probe.echo() == 0) delivery_.on_notice(runtime_.now, probe.received_bytes());
}

void Link::answer(const wire::Probe& probe, bool asks_back, Duration lag) {
  wire::Probe answer;
  if (probe.challenge() != 0) {
    answer.set_echo(probe.challenge());
    answer.set_time_us(runtime_.now.time_since_epoch() / 1us);
    answer.set_lag_us(std::clamp<Duration>(lag, 0s, 1min) / 1us);
    answer.set_received_bytes(bytes().received);
    if (std::exchange(told_bytes_, answer.received_bytes()) != answer.received_bytes())
      told_at_ = runtime_.now;
  }
  answer.set_passed_mtu(probe.test_mtu());
  answer.set_passed_train(probe.test_train());
  if (asks_back) add_challenge(answer);
  send(answer);
}

void Link::tell_of_data() {
  if (!is_up() || runtime_.now - told_at_ < config_.probe_interval * 3 / 2) return;
  const uint64_t received = bytes().received;
  if (std::exchange(told_bytes_, received) == received) return;
  told_at_ = runtime_.now;
  wire::Probe notice;
  notice.set_received_bytes(received);
  send(notice);
}

void Link::come_up(const wire::Probe& probe) {
  if (ends_.neighbour.address() == runtime_.self.address()) runtime_.warn_of_clone(name());
  if (ends_.neighbour == runtime_.self) {
    state_ = State::kClone;
  } else if (!probe.protocol().empty() && probe.protocol() != context_.protocol) {
    state_ = State::kOtherProtocol;
    had_other_protocol_ = true;
    runtime_.warn("protocol",
                  fmt::format("neighbour \"{}\" routes with \"{}\" and this node with \"{}\"; set "
                              "routing.protocol alike on both",
                              name(), printable_name(probe.protocol()), context_.protocol));
  } else if (port_.up) {
    if (std::exchange(had_other_protocol_, false)) runtime_.warnings.clear("protocol");
    state_ = State::kUp;
  }
}

void Link::go_down(State why) {
  state_ = why;
  down_since_ = runtime_.now;
  has_moved_away_ = false;
  remote_.is_up = false;
  remote_.hello_sequence.reset();
  remote_.next_probe = kNever;
  delivery_.restart();
  mtu_ = {};
  rate_.learnt = kUnlimited;
  data_loss_ = 0;
}

void Link::set_configured_rate(TwoWayRate rate) {
  if (std::exchange(rate_.configured, rate) == rate) return;
  watch_.owe();
  settle();
}

// The neighbour hears first, or the searches that this sets off would meet the old cost there.
void Link::set_learnt(Rate rate, double data_loss) {
  const std::pair before(penalty_, rate_.own_cost());
  rate_.learnt = rate;
  data_loss_ = static_cast<float>(data_loss);
  update_penalty();
  if (before != std::pair(penalty_, rate_.own_cost())) send_probe();
  settle();
}

void Link::on_port_changed() {
  if (!port_.up) {
    go_down(State::kNoCarrier);
  } else if (state_ == State::kNoCarrier) {
    state_ = State::kConfirming;
  }
  watch_.owe();
  settle();
}

// A lone frame is worth one probe.
void Link::note_busy(std::optional<size_t> frame_size) {
  if (!is_up()) return;
  watch_.on_frame(runtime_.now, config_.probe_interval);
  if (!frame_size) watch_.hurry_until(runtime_.now + kBusyPeriod * 5 / 4);
  mtu_.on_frame(runtime_.now, frame_size.value_or(watch_.is_steady() ? kMaxMtu : 0));
  if (port_.sends_trains && (!frame_size || (*frame_size > kMinMtu && watch_.is_steady())) &&
      mtu_.take_train_test(runtime_.now, delivery_)) {
    wire::Probe probe;
    probe.set_test_train(true);
    send(probe);
  }
  timer_.set_at_latest(deadline());
}

void Link::check() {
  if (!is_up()) return;
  watch_.check(runtime_.now);
  timer_.set_at_latest(deadline());
}

void Link::measure() {
  watch_.hurry_until(runtime_.now + ProbeLoss::kWindow * config_.probe_interval / 4);
  check();
}

void Link::confirm() {
  confirming_probe_ = delivery_.probes_sent() + 1;
  delivery_.forget_waits();
  check();
}

// Such a link is likely to stay away, or to be gone again before it has carried a large frame.
void Link::on_movement() {
  has_moved_away_ = !is_up();
  if (is_up()) mtu_.put_off_until(runtime_.after(kMtuTestInMovementAfter));
}

void Link::on_timer() {
  const Time now = runtime_.now;
  if (!is_up() && now >= last_heard_ + kForgetAfter) return context_.owner.on_link_expired(*this);
  if (now >= remote_.next_probe) {
    remote_.next_probe = kNever;
    watch_.check(now);
  }
  if (now >= mtu_.next_round()) test_mtu();

  const bool was_suspected = is_suspected();
  const bool has_missed =
      is_up() && now >= delivery_.deadline(config_.probe_interval, watch_.is_close());
  if (has_missed) delivery_.on_miss(now, bytes().received);
  if (has_missed && delivery_.has_failed(config_.probe_misses)) go_down(State::kSilent);
  if (has_missed || now >= next_probe()) {
    if (!is_up() && state_ != State::kLeft && delivery_.under_way() >= config_.probe_misses) {
      const bool is_heard =
          now < hellos_overdue() && (watch_.is_owed() || state_ != State::kSilent);
      state_ = is_heard ? State::kOneWay : State::kSilent;
    }
    send_probe();
  }
  settle();
  if (is_suspected() && !was_suspected) context_.owner.on_link_tested(*this, std::nullopt);
}

Time Link::deadline() const {
  if (!is_up()) return std::min(next_probe(), last_heard_ + kForgetAfter);
  return std::min({next_probe(), delivery_.deadline(config_.probe_interval, watch_.is_close()),
                   mtu_.next_round(), remote_.next_probe});
}

Time Link::next_probe() const {
  if (!port_.up) return kNever;
  if (!is_up()) return next_probe_while_down();
  if (delivery_.has_missed()) return kNever;  // each miss sends one
  const Duration interval = config_.probe_interval;
  if (watch_.wants_probe()) return paced(watch_.is_fast() ? interval / 4 : interval);
  if (delivery_.under_way() > 0) return kNever;
  if (is_for_signalling()) return last_heard_ + kIdleSignallingInterval;
  // Or else the next failure would be waited for as patiently.
  if (round_trip().is_delayed()) return watch_.last_probe() + interval;
  const ProbeLoss& loss = probe_loss();
  if (loss.is_in_doubt() || (!loss.has_enough() && cost_of_delay(round_trip().least()) > 0))
    return paced(interval);
  if (!loss.is_lossy()) return std::min(idle_probe_, hellos_overdue());
  const double odds = cost() > cost_without_loss() ? loss.odds_of_lasting() : 0;
  return paced(
      std::max({from_seconds(in_seconds(kLossyInterval) * odds), kRecoveringInterval, interval}));
}

Time Link::next_probe_while_down() const {
  if (watch_.is_owed()) return watch_.last_probe() + kFirstDownRetry;
  const int unanswered = delivery_.under_way();
  const bool is_gone =
      state_ == State::kSilent && last_heard_ < down_since_ &&
      (has_moved_away_ || unanswered >= std::min(kProbesOfSilentLink, config_.probe_misses / 2));
  if (state_ == State::kLeft || unanswered == 0 || is_gone) return kNever;
  return watch_.last_probe() + backed_off(kFirstDownRetry, unanswered, kLongestDownRetry);
}

Time Link::paced(Duration interval) const {
  const Duration for_load =
      std::clamp(load().time_for(kBytesPerProbe), kIntervalUnderLoad, kLongestBusyInterval);
  return watch_.last_probe() +
         std::max(interval, std::min(kRoundTripsPerProbe * round_trip().recent(), for_load));
}

void Link::test_mtu() {
  const std::optional<std::vector<uint16_t>> sizes = mtu_.take_round(runtime_.now, delivery_);
  if (!sizes) return watch_.check(runtime_.now);
  for (const uint16_t size : *sizes) {
    wire::Probe probe;
    probe.set_test_mtu(size);
    send(probe);
  }
}

void Link::send_probe() {
  wire::Probe probe;
  add_challenge(probe);
  send(probe);
}

void Link::add_challenge(wire::Probe& probe) {
  probe.set_challenge(delivery_.on_probe(runtime_.now, bytes().sent));
  probe.set_busy(watch_.is_steady() && watch_.wants_probe() &&
                 runtime_.now - watch_.last_probe() < config_.probe_interval * 3 / 2);
  watch_.on_probe(runtime_.now);
}

void Link::send(wire::Probe& probe) {
  const bool is_padded = probe.test_mtu() != 0 || probe.test_train();
  const bool introduces = !is_padded && (!is_up() || !remote_.is_up);
  probe.set_label(index_of(label_));
  probe.set_cost(own_cost());
  probe.set_penalty(penalty_);
  probe.set_rate_cost(rate_.own_cost());
  if (rate_.most_cost != kMaxLinkCost) probe.set_most_rate_cost(rate_.most_cost);
  probe.set_receive_rate(rate_.configured.receive.to_wire());
  probe.set_shared_receive_rate(rate_.port_limit.receive.to_wire());
  probe.set_mtu(port_.mtu);
  probe.set_up(is_up());
  probe.set_loses_data(loses_data());
  if (introduces || delivery_.last_answered() < confirming_probe_) probe.set_name(runtime_.name);

  Target to = target();
  if (config_.kind == PortKind::kUdp && !is_called_ && incarnation() == 0) to.credit = &credit_;
  to.copies = 1;  // or loss could not be measured
  to.as_train = probe.test_train();
  if (is_padded) {
    constexpr size_t kPaddingTagAndLength = 3;
    to.mtu = static_cast<uint16_t>(to.as_train ? mtu() - kTrainOverhead : probe.test_mtu());
    probe.mutable_padding()->resize(to.mtu - kControlOverhead - probe.ByteSizeLong() -
                                    kPaddingTagAndLength);
  }
  Transmitter& transmitter = context_.transmitter;
  if (!introduces) return transmitter.send(to, Channel::kProbe, probe.SerializeAsString());
  probe.set_protocol(context_.protocol);
  if (is_called_ && probe.challenge() != 0) probe.mutable_padding()->resize(kCallPadding);
  transmitter.send(to, Channel::kIntroduction,
                   confirmation_.introduce(probe.SerializeAsString(), runtime_.self,
                                           transmitter.incarnation(), context_.identity));
}

// Ends every change: sets the timer, and tells the owner what it has to know.
void Link::settle() {
  if (is_up()) mtu_.set_ceiling(runtime_.now, std::min(port_.mtu, remote_.mtu));
  rate_.port_speed = port_.speed;
  const Published now{is_up(),       takes_trains(), rate_.is_fixed(),   remote_.label,
                      mtu(),         cost(),         outward_cost(),     rate_.cost(),
                      incarnation(), rate_.rate(),   rate_.given_limit()};
  const Published before = std::exchange(published_, now);
  if (now.up && before.up && (now.cost != before.cost || now.outward_cost != before.outward_cost) &&
      !is_for_signalling())
    watch_.owe();  // so the neighbour hears

  timer_.set(deadline());
  if (now != before && (now.up || before.up)) context_.owner.on_link_changed(*this, before.up);
}

Target Link::target() const {
  return {.port = ends_.port,
          .header = {ends_.mac, port_.mac, kEtherType, remote_.label},
          .mtu = mtu(),
          .copies = copies_for(probe_loss().known_share()),
          .pair_key = confirmation_.key(),
          .recipient = ends_.neighbour.address()};
}

std::string_view Link::state_name() const {
  constexpr std::array<std::string_view, 8> kNames{"confirming", "up",   "one-way",        "silent",
                                                   "no-carrier", "left", "other-protocol", "clone"};
  return kNames[static_cast<size_t>(state_)];
}

}  // namespace hopstack
