#include "controlplane/mesh/routing/ssr/ring.h"

namespace hopstack::ssr {
namespace {

// Joining is cheapest once the landmarks stand, since their paths fill the cache.
constexpr Duration kQuietBeforeJoining = 150ms;
constexpr Duration kLongestWaitToJoin = 2s;

constexpr Duration kReactAfter = 20ms;
constexpr Duration kRecheckAfter = 300ms;
constexpr Duration kFirstRetry = 600ms;
constexpr Duration kLongestRetry = 5s;
constexpr Duration kFirstCheck = 10s;
constexpr Duration kLongestCheck = 80s;

constexpr Duration kCheckFromAfarAfter = 1s;
constexpr uint64_t kOneInSoManyChecksFromAfar = 8;
// Two further ids within this much of the ring suggest a mesh of a thousand nodes or more.
constexpr uint64_t kSpanInLargeMesh = UINT64_MAX / 512;

}  // namespace

Ring::Ring(Runtime& runtime, const Rules& rules, RouteCache& cache, MessageForwarder& forwarder,
           std::function<void()> on_moved)
    : runtime_(runtime),
      rules_(rules),
      cache_(cache),
      forwarder_(forwarder),
      on_moved_(std::move(on_moved)),
      successor_(runtime.self),
      predecessor_(runtime.self),
      last_change_(runtime.now),
      timer_(runtime.timers, [this] { notify(); }) {}

std::array<NodeId, 2> Ring::nearest_to(NodeId id, bool above) const {
  // One less than the distance, so that `id` itself is the furthest of all.
  std::array<uint64_t, 2> gaps{UINT64_MAX, UINT64_MAX};
  for (const NodeId node : cache_.nodes()) {
    const uint64_t gap = (above ? node.bits() - id.bits() : id.bits() - node.bits()) - 1;
    if (gap < gaps[1] && gap != gaps[0]) [[unlikely]] {
      gaps = {std::min(gap, gaps[0]), std::max(gap, gaps[0])};
    }
  }
  const auto at = [&](uint64_t gap) {
    return NodeId(above ? id.bits() + gap + 1 : id.bits() - gap - 1);
  };
  return {at(gaps[0]), at(gaps[1])};
}

void Ring::follow_cache() {
  if (std::exchange(cache_generation_, cache_.generation()) == cache_.generation()) return;
  const auto [successor, spare_successor] = nearest_to(runtime_.self, true);
  const auto [predecessor, spare_predecessor] = nearest_to(runtime_.self, false);
  nearest_ = {successor, predecessor, spare_successor, spare_predecessor};

  if (successor != successor_ || predecessor != predecessor_) on_moved_();
  if (std::exchange(successor_, successor) != successor) {
    last_change_ = runtime_.now;
    unanswered_ = 0;
    doubt(kReactAfter);
  }
  if (std::exchange(predecessor_, predecessor) != predecessor) {
    last_change_ = runtime_.now;
    if (notifier_) tell_former_predecessor(*std::exchange(notifier_, std::nullopt));
  }
}

void Ring::on_landmarks_changed(std::optional<NodeId> anchor, bool for_the_worse) {
  if (!joined_) {
    join_by_ = std::min(join_by_, runtime_.now + kLongestWaitToJoin);
    timer_.set(std::min(runtime_.after(kQuietBeforeJoining), join_by_));
  } else if (anchor && anchor != anchor_) {
    // The mesh may have met another. If every node looks for its place from over there, the two
    // rings merge everywhere at once and not node by node.
    merging_ = true;
    doubt(kRecheckAfter);
  } else if (for_the_worse) {
    // What broke a path to a landmark may well have broken the path to the successor.
    doubt(kRecheckAfter);
  }
  if (anchor) anchor_ = anchor;
}

void Ring::doubt(Duration delay) {
  confirmed_ = false;
  confirmations_ = 0;
  if (joined_) timer_.set_at_latest(runtime_.after(delay));
}

// While a large ring forms, stretches of it exist twice, as two chains whose ids interleave. The
// notifications merge them only from one end, node by node. A search that starts elsewhere may end
// in the other chain, and the merging then goes on from there too.
bool Ring::is_to_check_from_afar() const {
  const NodeId spare_successor = nearest_[2];
  return confirmed_ && confirmations_ == 1 && rules_.merges_from_afar &&
         runtime_.self.address().bits() % kOneInSoManyChecksFromAfar == 0 &&
         spare_successor.bits() - runtime_.self.bits() - 1 < kSpanInLargeMesh;
}

void Ring::notify() {
  if (runtime_.now < held_until_)
    return timer_.set(held_until_ + runtime_.random.jitter(kReactAfter));
  joined_ = true;
  if (successor_ == runtime_.self) return;
  if (unanswered_ > 0) confirmed_ = false;
  timer_.set(runtime_.after(backed_off(kFirstRetry, unanswered_, kLongestRetry)));

  Envelope envelope{.is_repeat = unanswered_ > 0, .avoid = forwarder_.recently_broken()};
  unanswered_ = std::min(unanswered_ + 1, 10);
  if (merging_ && anchor_ && cache_.contains(*anchor_)) {
    envelope.leg = cache_.path_to(*anchor_);
    envelope.detour = true;
    envelope.foreign = rules_.merges_from_afar;
  } else if (is_to_check_from_afar()) {
    envelope.leg = cache_.path_to(cache_.nodes()[runtime_.random.next() % cache_.nodes().size()]);
    envelope.detour = true;
  } else {
    envelope.leg = cache_.path_to(successor_);
  }
  if (rules_.passes_notifications_on) {
    envelope.seek = Seek::kFromAbove;
    envelope.target = NodeId(runtime_.self.bits() + 1);
    // A short cut would keep a retry from the very link that is broken in this node's own path.
    envelope.pruning = envelope.is_repeat ? Envelope::Pruning::kNever : Envelope::Pruning::kByCache;
  }
  merging_ = false;

  wire::ssr::Body body;
  auto& notification = *body.mutable_successor_notification();
  if (successor_.address() == runtime_.self.address()) notification.set_name(runtime_.name);
  forwarder_.send(std::move(envelope), body);
  follow_cache();
}

void Ring::on_notification(const Envelope& envelope,
                           const wire::ssr::SuccessorNotification& message) {
  const NodeId sender = envelope.origin();
  if (sender == runtime_.self) return;
  follow_cache();

  wire::ssr::Body body;
  auto& update = *body.mutable_successor_update();
  if (sender.address() == runtime_.self.address()) {
    if (!message.name().empty()) runtime_.warn_of_clone(message.name());
    update.set_name(runtime_.name);
  }
  const NodeId better = nearest_to(sender, true)[0];
  if (better == runtime_.self) {
    notifier_ = envelope.trail.reversed();
    update.set_accepted(true);
  }
  encode(cache_.path_to(update.accepted() ? successor_ : better), *update.mutable_path());
  forwarder_.reply(envelope, body);
}

void Ring::on_update(const Envelope& envelope, const wire::ssr::SuccessorUpdate& message) {
  const NodeId sender = envelope.origin();
  if (sender == runtime_.self) return;
  if (sender.address() == runtime_.self.address() && !message.name().empty()) {
    runtime_.warn_of_clone(message.name());
  }
  follow_cache();
  if (const std::optional<Path> hint = decode(message.path(), sender)) {
    Path path = envelope.trail.reversed();
    path.add(*hint);
    cache_.insert(path);
  }
  follow_cache();

  if (message.accepted() && sender == successor_ && !merging_) {
    confirmed_ = true;
    unanswered_ = 0;
    confirmations_ = std::min(confirmations_ + 1, 10);
    const bool is_clone = sender.address() == runtime_.self.address();
    // The next movement is likely to bring a check of its own.
    const bool has_moved = runtime_.now < held_until_ + kFirstCheck;
    timer_.set(runtime_.after(backed_off(kFirstCheck, confirmations_ - (has_moved ? 0 : 1),
                                         is_clone ? Runtime::kLookForCloneEvery : kLongestCheck)));
    if (is_to_check_from_afar()) timer_.set_at_latest(runtime_.after(kCheckFromAfarAfter));
  } else if (confirmed_ ? !message.accepted() : unanswered_ == 1) {
    // Either the search in another ring found nobody nearer, or the successor has news.
    doubt(kReactAfter);
  }
}

// Either a nearer predecessor has turned up, which is a better successor for the former one, or
// the path to the former one is lost. Then whoever is next below is asked to speak up. So is the
// former one itself, by its old path: a report of a broken link may be older than the link's
// return, and then no other node need know of it.
void Ring::tell_former_predecessor(const Path& former) {
  wire::ssr::Body body;
  auto& update = *body.mutable_successor_update();
  if (cache_.contains(former.back())) {
    encode(cache_.path_to(predecessor_), *update.mutable_path());
    forwarder_.send({.leg = cache_.path_to(former.back())}, body);
  } else if (rules_.recalls_lost_predecessor) {
    forwarder_.send({.leg = former}, body);
    forwarder_.send({.seek = Seek::kFromBelow,
                     .target = NodeId(runtime_.self.bits() - 1),
                     .pruning = Envelope::Pruning::kByCache,
                     .avoid = forwarder_.recently_broken()},
                    body);
  }
}

}  // namespace hopstack::ssr
