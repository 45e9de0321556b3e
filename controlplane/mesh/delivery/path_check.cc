#include "controlplane/mesh/delivery/path_check.h"

#include "controlplane/mesh/links/link_cost.h"

namespace hopstack {
namespace {

constexpr Duration kProbeAfterUseFor = 5s;
// So a single packet now and then brings no question.
constexpr Duration kForgetPeerAfter = 30s;
constexpr Duration kForgetDoubtsAfter = 600s;

// What even a sound path may lose on the way there and back.
constexpr double kBackgroundLoss = 0.02;
constexpr double kMostExpectedLoss = 0.8;
constexpr double kOddsOfVainTrial = 0.05;
constexpr int kMostUnanswered = 3;
constexpr double kOddsOfVainDoubt = 0.01;

constexpr Duration kLeastPatience = 150ms;
constexpr Duration kLongestUnmeasuredTrip = 4s;
constexpr Duration kQueueShowsFrom = 10ms;
constexpr Duration kBetweenProbes = 25ms;
constexpr int kProbesInRoundTrip = 3;
constexpr double kShareOfRateForProbes = 0.25;
constexpr Duration kFirstRetrial = 1s;
constexpr Duration kRarestRetrial = 16s;
// A doubt gives its place to a newer one only after so many trials, or a peer that takes nothing
// would keep the protocol searching.
constexpr int kFailuresToMakeRoom = 4;

double round_trip_loss(Cost loss_cost) {
  return std::min(1 - (1 - kBackgroundLoss) * (1 - loss_behind(2 * loss_cost)), kMostExpectedLoss);
}

// Each link's cost has its delay in it.
Duration longest_round_trip(const RatedPath& way) {
  if (way.path.empty()) return kLongestUnmeasuredTrip;
  const Cost cost = way.path.cost() - std::min(way.rate_cost + way.loss_cost, way.path.cost());
  return std::min(delay_behind(cost), kLongestUnmeasuredTrip);
}

bool is_same(const RatedPath& one, const RatedPath& other) {
  return one.route.labels == other.route.labels;
}

}  // namespace

PathCheck::PathCheck(Context& context, Address peer)
    : context_(context),
      runtime_(context.runtime),
      peer_(peer),
      use_(runtime_.now),
      best_(ways_in_use().front()),
      timer_(runtime_.timers, [this] { review(); }) {
  timer_.set(runtime_.now + kForgetPeerAfter);
}

std::vector<RatedPath> PathCheck::ways_in_use() const {
  std::vector<RatedPath> ways = context_.protocol.paths_in_use(peer_);
  if (ways.empty()) ways.emplace_back();
  return ways;
}

bool PathCheck::follow_route() {
  const RatedPath before = std::exchange(best_, ways_in_use().front());
  if (is_same(before, best_)) return false;
  best_since_ = runtime_.now;
  round_trip_ = {};
  unanswered_ = 0;
  receipts_.explain();
  return true;
}

bool PathCheck::is_in_use(const Suspect& suspect) const {
  return std::ranges::any_of(ways_in_use(), std::bind_front(is_same, std::cref(suspect.way)));
}

Duration PathCheck::patience(const RatedPath& way, const RoundTrip& round_trip) const {
  return kLeastPatience + way.rate.time_for(way.route.mtu * way.route.labels.size()) +
         (round_trip.is_known() ? 2 * round_trip.recent
                                : std::max(longest_round_trip(way), 2 * last_round_trip_));
}

// Questions would double the frames of a sparse flow, so that gets few.
void PathCheck::on_sending() {
  const bool is_due = runtime_.now - use_.last_use() < kProbeAfterUseFor ||
                      runtime_.now - asked_ >= kForgetPeerAfter;
  use_.note_use(runtime_.now, kForgetPeerAfter);
  follow_route();
  if (is_due && use_.is_steady() && context_.questions.take(runtime_.now)) {
    if (end_of_patience() == kNever) {
      ++unanswered_;
      asked_ = runtime_.now;
    }
    send_probe(best_, 0, {});
  }
  review();
}

// Never, until more questions are unanswered than chance would have it.
Time PathCheck::end_of_patience() const {
  const double loss =
      1 - (1 - round_trip_loss(best_.loss_cost)) * (1 - receipts_.tolerated(runtime_.now));
  return std::pow(loss, unanswered_) < kOddsOfVainTrial || unanswered_ >= kMostUnanswered
             ? asked_ + patience(best_, round_trip_)
             : kNever;
}

// Each has a flow of its own, which fair queues let pass where the host's flows stand in line.
void PathCheck::send_probe(const RatedPath& way, uint16_t trial, PathTrial::Next probe) {
  const Labels& labels = way.route.labels;
  Bytes order = copy_of(bytes_of(ProbeOrder{
      .probe = {.index = probe.index, .trial = trial, .stamp = short_time_of(runtime_.now).count()},
      .room =
          static_cast<uint16_t>(probe.is_large ? plaintext_room(way.route.mtu, labels.size()) : 0),
      .flow_hash = static_cast<uint16_t>(runtime_.random.next())}));
  for (const Label label : labels) append(order, bytes_of(BigEndian<Label>(label)));
  runtime_.order({.kind = Order::Kind::kSendProbe, .peer = peer_}, std::move(order));
}

void PathCheck::on_answer(SessionId session, const PathProbe& answer) {
  const Duration took = short_time_of(runtime_.now) - ShortTime(answer.stamp.get());
  last_round_trip_ = took;
  answer.trial.get() == 0 ? on_count(session, answer, took) : on_trial_answer(answer, took);
  // What was missing was only late.
  if (receipts_.is_square(session, answer) && doubts().empty()) suspects_.clear();
  review();
}

void PathCheck::on_count(SessionId session, const PathProbe& answer, Duration took) {
  if (runtime_.now - took < best_since_) return;
  round_trip_.add(took);
  unanswered_ = 0;
  is_trial_due_ |= receipts_.on_answer(runtime_.now, session, answer, loss_behind(best_.loss_cost));
  for (Suspect& suspect : suspects_) {
    if (is_same(suspect.way, best_)) suspect.round_trip.add(took);
  }
}

void PathCheck::on_trial_answer(const PathProbe& answer, Duration took) {
  for (Suspect& suspect : suspects_) {
    if (!suspect.trial || suspect.trial->number() != answer.trial.get()) continue;
    suspect.round_trip.add(took);
    suspect.trial->on_answer(runtime_.now, answer.index);
    if (suspect.is_on_trial ||
        suspect.trial->verdict(overdue_for(suspect)) == PathTrial::Verdict::kLossy)
      continue;
    suspect.is_on_trial = true;
    --suspect.failures;
    suspect.due = runtime_.now;
  }
}

bool PathCheck::on_route_set() {
  if (!follow_route() || doubts().empty()) return false;
  is_trial_due_ = true;
  timer_.set(runtime_.now);
  return true;
}

// A break explains any loss, and a path that has one needs no doubt.
void PathCheck::on_path_error() {
  unanswered_ = 0;
  is_trial_due_ = false;
  receipts_.explain();
  for (Suspect& suspect : suspects_) {
    if (std::exchange(suspect.is_on_trial, false))
      has_news_ |= std::exchange(suspect.is_doubted, false);
  }
  timer_.set(runtime_.now);
}

// Without a session there can be no trial, which follows as soon as another path has opened one.
void PathCheck::on_handshake_unanswered(int tries, Duration waited) {
  use_.note_use(runtime_.now, kForgetPeerAfter);
  follow_route();
  if (std::min(waited, runtime_.now - best_since_) < patience(best_, round_trip_) ||
      std::pow(round_trip_loss(best_.loss_cost), tries) > kOddsOfVainDoubt)
    return;
  if (Suspect* suspect = suspect_for(best_)) {
    has_news_ |= !std::exchange(suspect->is_doubted, true);
    timer_.set(runtime_.now);
  }
}

void PathCheck::on_handshake_failed() {
  has_news_ |= std::erase_if(suspects_, [](const Suspect& one) { return one.failures == 0; }) > 0;
  timer_.set(runtime_.now);
}

PathCheck::Suspect* PathCheck::suspect_for(const RatedPath& way) {
  for (Suspect& suspect : suspects_) {
    if (is_same(suspect.way, way)) return &suspect;
  }
  if (suspects_.size() == kMaxDoubts) {
    if (suspects_.front().failures < kFailuresToMakeRoom) return nullptr;
    suspects_.pop_front();
  }
  return &suspects_.emplace_back(
      Suspect{.way = way, .round_trip = is_same(way, best_) ? round_trip_ : RoundTrip()});
}

void PathCheck::try_ways_in_use() {
  unanswered_ = 0;
  for (const RatedPath& way : ways_in_use()) {
    Suspect* suspect = suspect_for(way);
    if (suspect == nullptr || suspect->is_doubted || suspect->is_on_trial) continue;
    if (context_.trials.take(runtime_.now)) begin_trial(*suspect);
  }
}

// What is known of a path that has been left grows old. It need be no better than the one in use.
void PathCheck::begin_trial(Suspect& suspect) {
  last_trial_ = last_trial_ % UINT16_MAX + 1;
  suspect.trial.emplace(
      last_trial_, round_trip_loss(std::max(suspect.way.loss_cost, best_.loss_cost)),
      std::min(suspect.round_trip.least, longest_round_trip(suspect.way)) + kQueueShowsFrom);
  suspect.is_on_trial = true;
  suspect.due = runtime_.now;
  suspect.since = std::min(suspect.since, runtime_.now);
}

Time PathCheck::overdue_for(const Suspect& suspect) const {
  return runtime_.now - patience(suspect.way, suspect.round_trip);
}

void PathCheck::judge(Suspect& suspect) {
  const PathTrial::Verdict verdict = suspect.trial->verdict(overdue_for(suspect));
  if (verdict == PathTrial::Verdict::kOpen) return;
  suspect.is_on_trial = false;
  if (verdict == PathTrial::Verdict::kSound) {
    if (!suspect.is_doubted) receipts_.tolerate(runtime_.now);
    has_news_ |= std::exchange(suspect.is_doubted, false);
    return;
  }
  has_news_ |= is_in_use(suspect);
  suspect.is_doubted = true;
  suspect.lost_share = suspect.trial->lost_share(overdue_for(suspect));
  suspect.due = runtime_.after(backed_off(kFirstRetrial, suspect.failures++, kRarestRetrial));
  suspect.is_confirmed =
      suspect.failures > 1 && runtime_.now >= suspect.since + kLongestUnmeasuredTrip;
  if (suspect.is_confirmed) context_.on_confirmed(peer_);
}

void PathCheck::pursue(Suspect& suspect) {
  if (suspect.is_on_trial) judge(suspect);
  if (runtime_.now < suspect.due || (!suspect.is_on_trial && !suspect.is_doubted)) return;
  if (!suspect.is_on_trial) begin_trial(suspect);
  // At most every other probe is large.
  const Rate rate = suspect.way.rate * kShareOfRateForProbes;
  suspect.due = runtime_.now + std::max({kBetweenProbes, rate.time_for(suspect.way.route.mtu / 2),
                                         suspect.round_trip.recent / kProbesInRoundTrip});
  if (suspect.trial->has_probes_left())
    send_probe(suspect.way, suspect.trial->number(), suspect.trial->on_probe(runtime_.now));
}

// If the protocol finds nothing but a path in doubt, one that loses far less is better.
void PathCheck::fall_back() {
  const auto in_use = std::ranges::find_if(
      suspects_, [this](const Suspect& one) { return is_same(one.way, best_); });
  if (in_use == suspects_.end() || !in_use->is_doubted) return;
  in_use->way = best_;
  for (Suspect& other : suspects_) {
    if (!other.is_doubted || other.lost_share == 0 ||
        1 - other.lost_share <= 2 * (1 - in_use->lost_share))
      continue;
    has_news_ |= !std::exchange(other.is_last_resort, true);
    in_use->is_last_resort = false;
  }
}

void PathCheck::review() {
  const Time forgotten =
      use_.last_use() + (suspects_.empty() ? kForgetPeerAfter : kForgetDoubtsAfter);
  if (runtime_.now >= forgotten) return context_.close(peer_);
  const bool may_probe =
      runtime_.now - use_.last_use() < kProbeAfterUseFor && context_.can_probe(peer_);
  if (may_probe && (std::exchange(is_trial_due_, false) || runtime_.now >= end_of_patience()))
    try_ways_in_use();

  Time next = may_probe ? std::min(forgotten, end_of_patience()) : forgotten;
  for (Suspect& suspect : suspects_) {
    // Probes cannot take the way of the tables once the route is another.
    const bool is_out_of_reach = suspect.way.path.empty() && !best_.path.empty();
    if (is_out_of_reach) has_news_ |= std::exchange(suspect.is_doubted, false);
    if (!may_probe || (!suspect.is_doubted && !is_in_use(suspect))) {
      suspect.is_on_trial = false;
      suspect.trial.reset();
      continue;
    }
    pursue(suspect);
    if (suspect.is_on_trial || suspect.is_doubted) next = std::min(next, suspect.due);
  }
  std::erase_if(suspects_, [](const Suspect& one) { return !one.is_on_trial && !one.is_doubted; });
  fall_back();
  timer_.set(next);
  if (std::exchange(has_news_, false)) context_.protocol.on_doubts_changed(peer_);
}

Doubts PathCheck::doubts() const {
  Doubts doubts;
  for (const Suspect& suspect : suspects_) {
    if (suspect.is_doubted && !suspect.is_last_resort) doubts.push_back(suspect.way.path);
  }
  return doubts;
}

// A link of a path that works is not at fault.
std::optional<PathCheck::Finding> PathCheck::finding() const {
  const auto is_confirmed = [](const Suspect& one) { return one.is_doubted && one.is_confirmed; };
  if (std::ranges::none_of(suspects_, is_confirmed)) return std::nullopt;
  Finding finding{.is_avoided = std::ranges::none_of(suspects_, [this](const Suspect& one) {
                    return one.is_doubted && is_same(one.way, best_);
                  })};
  for (const Suspect& suspect : suspects_) {
    const Path& path = suspect.way.path;
    for (size_t i = 1; is_confirmed(suspect) && i < path.size(); ++i) {
      const std::pair link(path[i - 1], path[i]);
      if (!(finding.is_avoided && best_.path.crosses({link.first, link.second})) &&
          std::ranges::count(finding.links, link) == 0)
        finding.links.push_back(link);
    }
  }
  return finding;
}

}  // namespace hopstack
