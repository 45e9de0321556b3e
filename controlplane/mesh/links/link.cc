#include "controlplane/mesh/links/link.h"

#include <fmt/core.h>

#include "controlplane/mesh/runtime/names.h"
#include "proto/link.pb.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

constexpr double kOddsOfSameLoss = 0.03;
constexpr Duration kIdleInterval = 40s;
constexpr Duration kLongestHelloInterval = 60s;
constexpr Duration kForgetAfter = 60s;
constexpr Duration kMtuTestInMovementAfter = 120s;

uint32_t milliseconds_at(Time time) { return static_cast<uint32_t>(time.time_since_epoch() / 1ms); }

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
      challenge_(runtime_.random.next()),
      rate_(rate),
      timer_(runtime_.timers, [this] { on_timer(); }) {
  settle();
}

Link::Freshness Link::admit(const ControlFrame& frame) {
  const size_t size = kEthernetHeaderSize + kControlOverhead + frame.message.size();
  if (!has_been_confirmed()) credit_ += size;
  if (frame.link.label.get() == label_) data_.on_control_frame(size);
  if (frame.incarnation != incarnation_ || incarnation_ == 0) {
    if (!is_up()) last_heard_ = runtime_.now;
    return Freshness::kUnproven;
  }
  if (!counters_.accept(frame.counter)) return Freshness::kReplayed;
  last_heard_ = runtime_.now;
  return Freshness::kFresh;
}

void Link::on_hello(const wire::Hello& hello, Freshness freshness) {
  if (freshness == Freshness::kFresh && hello.leaving()) {
    go_down(State::kLeft);
    return settle();
  }
  if (freshness == Freshness::kUnproven || !is_up()) return on_unconfirmed();
  // A lost hello is the only sign of loss that an idle link gives.
  if (hello_sequence_ && hello.sequence() != *hello_sequence_ + 1)
    cost() > cost_without_loss() ? check() : probe_fast_for(kBusyFor);
  hello_sequence_ = hello.sequence();
  hello_interval_ =
      std::clamp<Duration>(hello.interval_ms() * 1ms, kHelloInterval, kLongestHelloInterval);
}

void Link::on_unconfirmed() {
  if (state_ == State::kLeft) state_ = State::kConfirming;
  owes_probe_ = true;
  settle();
}

void Link::on_probe(const wire::Probe& probe, const ControlFrame& frame, Freshness freshness) {
  const bool echoed = take_echo(probe, frame);
  const bool fresh = echoed || freshness == Freshness::kFresh;
  if (fresh) learn(probe);
  if (fresh && probe.hears_data()) data_.on_notice(runtime_.now);
  if (fresh && probe.challenge() != 0) {
    probe_expected_ = probe.busy() ? runtime_.now + busy_interval() + busy_retry() : kNever;
    data_.on_challenge(context_.owner.bytes_received_on(*this));
  }
  if (echoed && !is_up()) come_up(probe);

  if (fresh && is_up() && last_mtu_test_ == kLongAgo) test_mtu_for(probe.test_mtu());

  const bool asked = probe.challenge() != 0 || probe.test_mtu() != 0 || probe.test_train();
  if (asked && (fresh || unproven_answers_.take(runtime_.now))) {
    wire::Probe answer;
    answer.set_echo(probe.challenge());
    answer.set_echoed_time_ms(probe.time_ms());
    answer.set_passed_mtu(probe.test_mtu());
    answer.set_passed_train(probe.test_train());
    // The neighbour is new, has restarted, or cannot hear us. An echo is never challenged back
    // while all is in order, or the two ends would never stop.
    const bool in_doubt = !fresh || !is_up() || !probe.up();
    if (in_doubt && !echoed) add_challenge(answer);
    if (!fresh) remote_up_ = false;
    send(answer);
  }
  settle();
  if (echoed && is_up()) context_.owner.on_link_tested(*this);
}

bool Link::take_echo(const wire::Probe& probe, const ControlFrame& frame) {
  const uint64_t age = challenge_ - probe.echo();
  if (probe.echo() == 0 || age >= LinkQuality::kWindow) return false;

  if (frame.incarnation != incarnation_) {
    if (incarnation_ != 0) {
      // An echo that the last incarnation made must not bring it back.
      challenge_ = runtime_.random.next();
      go_down(State::kConfirming);
      settle();
    }
    incarnation_ = frame.incarnation;
    counters_.restart_at(frame.counter);
  }
  if (is_up() || quality_.unanswered() <= 1)
    quality_.on_answer(runtime_.now, static_cast<int>(age));
  if (runtime_.now < loaded_until_) quality_.excuse_losses_if_queued();
  if (!is_up()) {
    quality_.forget_unanswered();
    if (probe.echoed_time_ms() != 0)
      quality_.expect_round_trip((milliseconds_at(runtime_.now) - probe.echoed_time_ms()) * 1ms);
  }
  last_heard_ = runtime_.now;
  // So late an answer has waited in a queue, and the later probes are behind it.
  if (std::cmp_greater_equal(age, config_.probe_misses / 2)) data_.on_notice(runtime_.now);
  last_answered_ = std::max(last_answered_, probes_sent_ - std::min(age, probes_sent_));
  suspicion_.on_answer(runtime_.now, quality_);
  // More misses than its known loss explains mean that the link has to be measured afresh.
  if (is_up() && quality_.is_lossy() &&
      quality_.misses_before_answer() >= quality_.allowed_misses(2, kOddsOfSameLoss)) {
    probe_fast_for(kBusyFor);
  }
  if (!awaits(probe_after_train_) && std::exchange(probe_after_train_, 0) != 0)
    takes_trains_ = false;
  idle_probe_ = runtime_.after(kIdleInterval);
  owes_probe_ = false;
  return true;
}

void Link::learn(const wire::Probe& probe) {
  remote_label_ = static_cast<Label>(probe.label());
  remote_cost_ = std::min(probe.cost(), kMaxLinkCost);
  remote_penalty_ = std::min(probe.penalty(), kMaxLinkCost);
  remote_mtu_ = clamped_mtu(probe.mtu());
  remote_up_ = probe.up();
  if (!probe.name().empty()) name_ = printable_name(probe.name());
  rate_.told = std::max(Rate::from_wire(probe.receive_rate()), kLeastRate);
  rate_.told_of_port = std::max(Rate::from_wire(probe.shared_receive_rate()), kLeastRate);
  rate_.remote_cost = probe.rate_cost();
  rate_.remote_most_cost = probe.has_most_rate_cost() ? probe.most_rate_cost() : kMaxLinkCost;
  take_test_results(probe);
}

void Link::come_up(const wire::Probe& probe) {
  if (ends_.neighbour.address() == runtime_.self.address()) runtime_.warn_of_clone(name_);
  if (ends_.neighbour == runtime_.self) {
    state_ = State::kClone;
  } else if (!probe.protocol().empty() && probe.protocol() != context_.protocol) {
    state_ = State::kOtherProtocol;
    had_other_protocol_ = true;
    runtime_.warn("protocol",
                  fmt::format("neighbour \"{}\" routes with \"{}\" and this node with \"{}\"; set "
                              "routing.protocol alike on both",
                              name_, printable_name(probe.protocol()), context_.protocol));
  } else if (port_.up) {
    if (std::exchange(had_other_protocol_, false)) runtime_.warnings.clear("protocol");
    state_ = State::kUp;
    mtu_.reset(kMinMtu);
  }
}

void Link::go_down(State why) {
  state_ = why;
  down_since_ = runtime_.now;
  remote_up_ = false;
  hello_sequence_.reset();
  takes_trains_ = false;
  last_train_test_ = last_mtu_test_ = kLongAgo;
  probe_expected_ = kNever;
  next_mtu_test_ = kNever;
  quality_.forget_unanswered();
  suspicion_.end();
  has_moved_away_ = false;
  rate_.learnt = kUnlimited;
}

void Link::set_configured_rate(TwoWayRate rate) {
  if (std::exchange(rate_.configured, rate) == rate) return;
  owes_probe_ = true;
  settle();
}

void Link::set_learnt_rate(Rate rate) {
  if (std::exchange(rate_.learnt, rate) == rate) return;
  owes_probe_ = true;
  settle();
}

void Link::on_port_changed() {
  if (!port_.up) {
    go_down(State::kNoCarrier);
  } else if (state_ == State::kNoCarrier) {
    state_ = State::kConfirming;
  }
  owes_probe_ = true;
  settle();
}

// A lone frame is worth one probe.
void Link::note_busy(std::optional<size_t> frame_size) {
  if (!is_up()) return;
  traffic_.on_frame(runtime_.now, busy_for());
  traffic_.count(runtime_.now, frame_size);
  if (!frame_size) traffic_.on_stream(runtime_.now);
  check();
  test_mtu_for(frame_size.value_or(traffic_.is_steady() ? kMaxMtu : 0));
  if (!frame_size || (*frame_size > kMinMtu && traffic_.is_steady())) test_train();
}

// Such a link is likely to stay away, or to be gone again before it has carried a large frame.
void Link::on_movement() {
  has_moved_away_ = !is_up();
  if (is_up()) plan_mtu_test(runtime_.after(kMtuTestInMovementAfter));
}

void Link::on_timer() {
  if (!is_up() && runtime_.now >= last_heard_ + kForgetAfter) {
    return context_.owner.on_link_expired(*this);
  }
  if (runtime_.now >= probe_expected_) {
    probe_expected_ = kNever;
    check();
  }
  if (runtime_.now >= next_mtu_test_) test_mtu();
  const bool was_suspected = is_suspected();
  if (runtime_.now >= next_probe()) {
    data_.look(runtime_.now, quality_.unanswered(), context_.owner.bytes_received_on(*this));
    if (has_missed_too_many() && !is_behind_queue()) {
      const bool heard = runtime_.now < hellos_overdue();
      if (is_up()) {
        go_down(State::kSilent);
      } else if (state_ != State::kLeft) {
        state_ =
            heard && (owes_probe_ || state_ != State::kSilent) ? State::kOneWay : State::kSilent;
      }
    }
    wire::Probe probe;
    add_challenge(probe);
    send(probe);
  }
  settle();
  if (is_suspected() && !was_suspected) context_.owner.on_link_tested(*this);
}

void Link::tell_of_data() {
  if (!is_up() || !config_.suspects_early ||
      !data_.is_notice_due(runtime_.now, context_.owner.bytes_received_on(*this))) {
    return;
  }
  wire::Probe notice;
  notice.set_hears_data(true);
  send(notice);
}

void Link::add_challenge(wire::Probe& probe) {
  if (++challenge_ == 0) ++challenge_;
  probe.set_challenge(challenge_);
  if (!is_up()) probe.set_time_ms(milliseconds_at(runtime_.now));
  probe.set_busy(traffic_.is_steady() && traffic_.needs_probe(last_probe_) &&
                 runtime_.now - last_probe_ < busy_interval() + busy_retry());
  if (may_suspect())
    suspicion_.on_probe(runtime_.now, quality_,
                        quality_.unanswered() > 0 && runtime_.now < next_retry());
  if (quality_.unanswered() == 0) unanswered_since_ = runtime_.now;
  quality_.on_probe(runtime_.now);
  traffic_.on_probe();
  ++probes_sent_;
  last_probe_ = runtime_.now;
  owes_probe_ = false;
}

void Link::send(wire::Probe& probe) {
  probe.set_label(index_of(label_));
  probe.set_cost(own_cost());
  probe.set_penalty(quality_.penalty());
  probe.set_rate_cost(rate_.own_cost());
  if (rate_.most_cost != kMaxLinkCost) probe.set_most_rate_cost(rate_.most_cost);
  probe.set_receive_rate(rate_.configured.receive.to_wire());
  probe.set_shared_receive_rate(rate_.port_limit.receive.to_wire());
  probe.set_mtu(port_.mtu);
  probe.set_up(is_up());
  if (!is_up() || !remote_up_ || awaits(confirming_probe_)) probe.set_name(runtime_.name);
  if (!is_up() || !remote_up_) {
    probe.set_protocol(context_.protocol);
    if (is_called_ && probe.challenge() != 0) probe.mutable_padding()->resize(kCallPadding);
  }
  Target to = target();
  if (config_.kind == PortKind::kUdp && !is_called_ && !has_been_confirmed()) to.credit = &credit_;
  to.copies = 1;  // or loss could not be measured
  to.as_train = probe.test_train();
  if (probe.test_mtu() != 0 || to.as_train) {
    constexpr size_t kPaddingTagAndLength = 3;
    to.mtu = static_cast<uint16_t>(to.as_train ? mtu() - kTrainOverhead : probe.test_mtu());
    probe.mutable_padding()->resize(to.mtu - kControlOverhead - probe.ByteSizeLong() -
                                    kPaddingTagAndLength);
  }
  context_.transmitter.send(to, Channel::kProbe, probe.SerializeAsString());
}

// Ends every change: sets the timers, and tells the owner what it has to know.
void Link::settle() {
  const uint16_t ceiling = std::min(port_.mtu, remote_mtu_);
  if (is_up() && mtu_.ceiling() != ceiling) {
    mtu_.reset(ceiling);
    plan_mtu_test(runtime_.now);
  }
  rate_.port_speed = port_.speed;
  const Published now{is_up(),      takes_trains_, rate_.is_fixed(),   remote_label_,
                      mtu(),        cost(),        outward_cost(),     rate_.cost(),
                      incarnation_, rate_.rate(),  rate_.given_limit()};
  const Published before = std::exchange(published_, now);
  if (now.up && before.up && (now.cost != before.cost || now.outward_cost != before.outward_cost) &&
      !is_for_signalling())
    owes_probe_ = true;  // so the neighbour hears

  timer_.set(std::min(
      {next_probe(), next_mtu_test_, is_up() ? probe_expected_ : last_heard_ + kForgetAfter}));
  if (now != before && (now.up || before.up)) context_.owner.on_link_changed(*this, before.up);
}

Target Link::target() const {
  return {.port = ends_.port,
          .header = {ends_.mac, port_.mac, kEtherType, remote_label_},
          .mtu = mtu(),
          .copies = copies_for(quality_.known_loss()),
          .recipient = ends_.neighbour.address()};
}

std::string_view Link::state_name() const {
  constexpr std::array<std::string_view, 8> kNames{"confirming", "up",   "one-way",        "silent",
                                                   "no-carrier", "left", "other-protocol", "clone"};
  return kNames[static_cast<size_t>(state_)];
}

}  // namespace hopstack
