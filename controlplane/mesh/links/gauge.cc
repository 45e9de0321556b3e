#include "controlplane/mesh/links/gauge.h"

namespace hopstack {
namespace {

constexpr Duration kFirstTrialAfter = 4s;
constexpr Duration kRarestTrial = 1h;
// Where no other link of this node carries what this one might, only the traffic can try it.
constexpr Duration kForgetCapacityAfter = 10min;
constexpr Duration kFillEvery = 4ms;
// It is for a link whose stretches do not end, since its queue holds the probes.
constexpr Duration kLongestStep = 3s;
constexpr size_t kSmallFiller = 256;
constexpr double kLossOfPolicer = 0.02;
// Above this, a rate costs nothing.
constexpr Rate kMostTried{256e6};

}  // namespace

void Gauge::add(const LinkSample& sample) {
  if (trial_ && sample.sent < trial_->began) return data_.skip(sample);
  const std::optional<DataLoss::Stretch> stretch = data_.add(sample);
  if (trial_) return stretch ? on_trial_stretch(*stretch) : void();

  const LinkRate& rate = link_.rate();
  const uint64_t received = link_.bytes().received;
  const bool is_main_direction =
      2 * sample.sent_bytes >= received - std::exchange(received_, received);
  if (link_.port_config().shaping && !rate.is_fixed())
    estimator_.add(runtime_.now, sample, std::min(rate.shared_limit(), kFastRate),
                   is_main_direction);
  if (stretch) on_stretch(*stretch);
  last_impaired_ = std::max(last_impaired_, estimator_.last_full());
  timer_.set_at_latest(next_trial());
  publish();
}

// It takes two stretches out of three, since a burst or a short outage spoils one.
void Gauge::on_stretch(const DataLoss::Stretch& stretch) {
  last_stretch_ = runtime_.now;
  highest_ = std::max(highest_, stretch.delivered);
  const bool is_excused = stretch.was_full || stretch.delivered > estimator_.capacity() * 0.8;
  std::array last{is_excused ? 0 : stretch.loss, losses_before_[0], losses_before_[1]};
  losses_before_ = {last[0], last[1]};
  std::ranges::sort(last);
  loss_ = std::max(last[1], loss_ > 0.001 ? loss_ * 0.8 : 0);
  if (last[1] == 0) return;
  last_impaired_ = runtime_.now;
  lossy_at_ = std::max(lossy_at_ * 0.8, stretch.delivered);
}

bool Gauge::is_in_doubt() const {
  return data_.has_signs() && loss_ == 0 && !link_.probe_loss().is_lossy();
}

Time Gauge::next_retrial() const {
  if (loss_ == 0 && !estimator_.capacity().is_limited()) return kNever;
  return std::max(last_impaired_, last_trial_) +
         backed_off(kFirstTrialAfter, retrials_, kRarestTrial);
}

// A link that carries enough ends its stretches by itself.
Time Gauge::next_trial() const {
  const Time for_doubt =
      std::max(last_stretch_ + DataLoss::kStretch * 3 / 2, last_trial_ + kFirstTrialAfter);
  return std::min(next_retrial(), is_in_doubt() ? for_doubt : kNever);
}

void Gauge::on_timer() {
  const Time now = runtime_.now;
  if (trial_) return now < trial_->ends ? fill() : end_trial();
  if (now < next_trial()) return timer_.set(next_trial());

  const Rate capacity = estimator_.capacity();
  const Rate least = std::min(Rate::of(DataLoss::kBytesInStretch, DataLoss::kStretch) * 1.1,
                              link_.rate().rate() * 0.5);
  // Traffic that has left for a dip need not pass this node any more.
  const Rate of_use =
      std::max(owner_.load_beside(link_), highest_ > capacity * 2 ? highest_ : Rate()) * 2;
  if (now >= next_retrial()) {
    // What TCP has got through a policer may be far below its rate.
    const Rate rate = loss_ == 0                    ? capacity * 1.5
                      : lossy_at_ >= kLeastRate * 2 ? std::min(lossy_at_ * 0.5, kMostTried * 0.25)
                                                    : least;
    const Rate most = std::max({of_use, rate, loss_ > 0 ? lossy_at_ * 8 : capacity * 3});
    if (link_.load() < rate * 0.5 && (loss_ > 0 || of_use > capacity)) {
      ++retrials_;
      return begin_trial(rate, most);
    }
  }
  if (is_in_doubt()) return begin_trial(least, least);
  if (loss_ == 0 && now - last_impaired_ >= kForgetCapacityAfter) {
    estimator_.set_capacity(kUnlimited);
    return publish();
  }
  timer_.set(now + kFirstTrialAfter);
}

void Gauge::begin_trial(Rate rate, Rate most) {
  const Time now = runtime_.now;
  most = std::min({most, kMostTried, link_.rate().given_limit()});
  trial_ = {std::min(rate, most), most, now, now};
  trial_->usual_loss = link_.probe_loss().known_share();
  begin_step();
  if (most > estimator_.capacity()) estimator_.drop_limit();
  owner_.on_limit_changed(link_);
  data_.begin_stretch();
  fill();
}

void Gauge::begin_step() {
  trial_->ends = runtime_.now + 2 * trial_->rate.time_for(DataLoss::kBytesInStretch) + kLongestStep;
}

// A link may lose only large frames, or only small ones.
void Gauge::fill() {
  // A node that has been held up does not catch up, which would be a burst.
  Time& until = trial_->filled_until =
      std::max(trial_->filled_until, runtime_.now - 2 * kFillEvery);
  while (until <= runtime_.now) {
    const size_t size =
        ++trial_->fillers % 2 == 0 ? link_.mtu() + kEthernetHeaderSize : kSmallFiller;
    FrameHeader header =
        make_header(FrameKind::kData, runtime_.self.address(), Address(), size - sizeof header);
    header.link = link_.target().header;
    header.mark_whole_path();
    Bytes filler = copy_of(bytes_of(header));
    filler.resize(size);
    runtime_.order(
        {.kind = Order::Kind::kTransmit, .port = link_.ends().port, .link = link_.label()},
        std::move(filler));
    until += trial_->rate.time_for(size);
  }
  link_.note_busy(std::nullopt);
  timer_.set(std::max(until, runtime_.now + kFillEvery));
}

// The first step shows the link's own loss. Loss that begins only at a later one is a policer's,
// and tells the rate as a queue does.
void Gauge::on_trial_stretch(const DataLoss::Stretch& stretch) {
  const Rate capacity = estimator_.capacity();
  const bool is_full =
      stretch.was_full || (stretch.loss > kLossOfPolicer + 2 * trial_->usual_loss &&
                           (trial_->has_passed || stretch.delivered > capacity * 0.8));
  // Chance can double the loss of a single stretch.
  if (!trial_->has_passed && !is_full && stretch.loss > 0 && !trial_->first_loss) {
    trial_->first_loss = stretch.loss;
    return begin_step();
  }
  if (!trial_->has_passed)
    loss_ = is_full ? 0 : (stretch.loss + trial_->first_loss.value_or(0)) / 2;
  losses_before_ = {loss_, loss_};
  if (loss_ > 0) lossy_at_ = std::max(lossy_at_ * 0.8, stretch.delivered);
  const bool is_last = trial_->rate >= trial_->most;
  if (is_full && (trial_->has_passed || capacity.is_limited()) &&
      stretch.delivered < stretch.sent * 0.97) {
    estimator_.set_capacity(stretch.delivered);
  } else if (stretch.delivered > capacity) {
    estimator_.set_capacity(trial_->has_passed && is_last && !is_full ? kUnlimited
                                                                      : stretch.delivered);
  }
  if (is_full || loss_ > 0 || is_last) return end_trial();
  trial_->rate = std::min(trial_->rate * 2, trial_->most);
  begin_step();
  trial_->has_passed = true;
}

void Gauge::end_trial() {
  trial_.reset();
  last_stretch_ = last_trial_ = runtime_.now;
  if (next_retrial() == kNever) retrials_ /= 2;
  data_.begin_stretch();
  timer_.set(next_trial());
  publish();
}

void Gauge::publish() {
  link_.set_learnt(estimator_.capacity(), loss_);
  owner_.on_limit_changed(link_);
}

}  // namespace hopstack
