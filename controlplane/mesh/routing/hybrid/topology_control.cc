#include "controlplane/mesh/routing/hybrid/topology_control.h"

namespace hopstack::hybrid {
namespace {

using LeaderLink = Election::LeaderLink;

constexpr Duration kShortestRound = 30ms;
constexpr Duration kRoundUnderChurn = 500ms;
// A node that two sweeps in a row find cut off is dropped.
constexpr Duration kSweepAfter = 5s;

constexpr size_t kMaxRecent = 32;
constexpr size_t kMaxAnswers = 4;
// A topology node is soon followed by a better one while a mesh forms, and asking costs.
constexpr Duration kAskNewLeaderAfter = 150ms;
// The update may merely have been overtaken.
constexpr Duration kAskAfter = 15ms;
constexpr Duration kFirstRetry = 1s;
constexpr Duration kLongestRetry = 4s;
constexpr Duration kGatherAskersFor = 10ms;
constexpr Duration kAnswerAtMostEvery = 100ms;

}  // namespace

TopologyControl::TopologyControl(const Services& services, Election& election,
                                 MessageSender& message_sender, Topology& topology,
                                 std::function<void()> on_change)
    : runtime_(services.runtime),
      links_(services.links),
      election_(election),
      sender_(message_sender),
      topology_(topology),
      on_change_(std::move(on_change)),
      last_change_(runtime_.now),
      round_timer_(runtime_.timers, [this] { close_round(); }),
      sweep_timer_(runtime_.timers, [this] { sweep(); }),
      ask_timer_(runtime_.timers, [this] { ask(); }),
      answer_timer_(runtime_.timers, [this] { answer(); }) {}

bool TopologyControl::is_up_to_date() const {
  return leads() || (election_.way() != LeaderLink::kNone && latest_digest_ == topology_.digest());
}

// A new topology node starts from its own copy, so those that have the same need nothing sent.
void TopologyControl::on_way_changed(bool is_new_leader) {
  open_round_.Clear();
  open_round_.set_digest_before(topology_.digest());
  open_size_ = 0;
  latest_digest_.reset();
  was_up_to_date_ = false;
  asks_ = 0;
  last_change_ = runtime_.now;
  for (Timer* timer : {&round_timer_, &sweep_timer_, &ask_timer_}) timer->cancel();
  if (leads()) {
    round_timer_.set(runtime_.now);
    sweep_timer_.set(runtime_.now + kSweepAfter);
  } else if (election_.way() != LeaderLink::kNone) {
    ask_timer_.set(runtime_.after(is_new_leader ? kAskNewLeaderAfter : kAskAfter));
  }
  check_freshness(topology_.digest());
}

void TopologyControl::submit(const Change& change) {
  const uint64_t before = topology_.digest();
  if (!topology_.apply(runtime_.now, change)) return;
  if (open_round_.tables().empty()) {
    round_timer_.set_at_latest(
        runtime_.now + (round_limit_.take(runtime_.now) ? kShortestRound : kRoundUnderChurn));
  }
  *open_round_.add_tables() = change;
  if ((open_size_ += change.ByteSizeLong()) >= kFullMessage) close_round();
  sweep_timer_.set_at_latest(runtime_.now + kSweepAfter);
  check_freshness(before);
}

void TopologyControl::end_round_soon() {
  round_timer_.set_at_latest(runtime_.now + 2 * kShortestRound);
}

void TopologyControl::on_signalling_changed(bool has_new_link) {
  if (!leads()) return;
  if (has_new_link) round_timer_.set_at_latest(runtime_.now + kShortestRound);
  sweep_timer_.set_at_latest(runtime_.now + kSweepAfter);
}

void TopologyControl::close_round() {
  election_.next_round();
  Control control = std::exchange(open_round_, {});
  control.set_digest(topology_.digest());
  open_round_.set_digest_before(topology_.digest());
  open_size_ = 0;
  remember(control);
  sender_.send_down(stamped(std::move(control)), election_.followers(), true);
  links_.signalling().keep_in_touch(kLongestRound / 2);
  round_timer_.set(runtime_.now + election_.longest_round());
}

void TopologyControl::sweep() {
  // A node that only the channel still reaches may be dead, and an idle link would not show it.
  for (const NodeId node : topology_.out_of_reach({runtime_.self})) links_.signalling().check(node);
  std::vector<NodeId> roots = links_.signalling().peers();
  roots.push_back(runtime_.self);
  const std::vector<NodeId> earlier =
      std::exchange(out_of_reach_, topology_.out_of_reach(std::move(roots)));
  for (const NodeId node : out_of_reach_) {
    sweep_timer_.set_at_latest(runtime_.now + kSweepAfter);
    if (!std::ranges::binary_search(earlier, node)) continue;
    Change removal;
    removal.set_node(node.bits());
    submit(removal);
  }
}

wire::hybrid::Message TopologyControl::stamped(Control control) const {
  wire::hybrid::Message message;
  *message.mutable_control() = std::move(control);
  election_.leader().write(*message.mutable_control()->mutable_leader());
  message.mutable_control()->set_round(election_.round());
  return message;
}

void TopologyControl::remember(const Control& control) {
  if (control.tables().empty()) return;
  if (recent_.size() == kMaxRecent) recent_.pop_front();
  recent_.push_back(control);
}

void TopologyControl::on_control(NodeId from, bool by_signalling,
                                 const wire::hybrid::Message& message) {
  const Control& control = message.control();
  if (!election_.on_round(from, by_signalling, Rank::from(control.leader()), control.round()))
    return;
  const uint64_t before = topology_.digest();
  if (control.digest_before() == before && control.digest() != before) {
    for (const Change& change : control.tables()) topology_.apply(runtime_.now, change);
    remember(control);
  }
  const bool is_new = !latest_digest_ || is_later(control.round(), latest_round_);
  if (is_new || control.round() == latest_round_) {
    latest_digest_ = control.digest();
    latest_round_ = control.round();
    if (is_new) sender_.send_down(message, election_.followers(), false);
  }
  check_freshness(before);
}

void TopologyControl::on_snapshot(NodeId from, bool by_signalling,
                                  const wire::hybrid::Snapshot& snapshot) {
  if (is_up_to_date() || !election_.is_way_up(from, by_signalling)) return;
  const uint64_t before = topology_.digest();
  std::vector<NodeId> listed;
  for (const Change& table : snapshot.tables()) listed.emplace_back(table.node());
  std::ranges::sort(listed);
  topology_.prune(NodeId(snapshot.first()), NodeId(snapshot.last()), listed);
  for (const Change& table : snapshot.tables()) topology_.apply(runtime_.now, table);
  recent_.clear();
  check_freshness(before);
}

void TopologyControl::check_freshness(uint64_t digest_before) {
  const bool has_changed = topology_.digest() != digest_before;
  if (has_changed) last_change_ = runtime_.now;
  if (is_up_to_date()) {
    asks_ = 0;
    ask_timer_.cancel();
    if (!askers_.empty())
      answer_timer_.set_at_latest(std::max(runtime_.now, answered_at_ + kAnswerAtMostEvery));
  } else if (election_.way() != LeaderLink::kNone && !ask_timer_.is_set()) {
    ask_timer_.set(runtime_.after(kAskAfter));
  }
  if (std::exchange(was_up_to_date_, is_up_to_date()) != is_up_to_date() || has_changed)
    on_change_();
}

void TopologyControl::ask() {
  wire::hybrid::Message message;
  message.mutable_resync()->set_digest(topology_.digest());
  sender_.send_up(message, election_.way_up(), asks_ > 1);
  ask_timer_.set(runtime_.after(backed_off(kFirstRetry, asks_++, kLongestRetry)));
}

void TopologyControl::on_resync(NodeId from, bool by_signalling, uint64_t digest) {
  if (!by_signalling) {
    askers_[from] = digest;
  } else if (leads() && asked_on_channel_.size() < Links::kMaxLinks) {
    asked_on_channel_.insert(digest);
  }
  answer_timer_.set_at_latest(
      std::max(runtime_.now + kGatherAskersFor, answered_at_ + kAnswerAtMostEvery));
}

// Those who have asked get the updates since their digest, joined into one. If one of them is too
// far behind for that, all get everything, and an empty update to say what the digest is now.
void TopologyControl::answer() {
  std::erase_if(askers_,
                [this](const auto& asker) { return links_.neighbour(asker.first) == nullptr; });
  if (!is_up_to_date()) return;
  if (!open_round_.tables().empty()) close_round();
  answered_at_ = runtime_.now;
  std::set<uint64_t> digests = std::exchange(asked_on_channel_, {});
  const bool on_channel = leads() && !digests.empty();
  std::vector<NodeId> to;
  for (const auto& [neighbour, digest] : std::exchange(askers_, {})) {
    to.push_back(neighbour);
    digests.insert(digest);
  }

  std::vector<Control> answers;
  for (const uint64_t digest : digests) {
    std::optional<Control> missed =
        answers.size() < kMaxAnswers ? updates_since(digest) : std::nullopt;
    if (!missed) {
      send_snapshot(to, on_channel);
      answers = {updates_since(topology_.digest()).value_or(Control())};
      break;
    }
    answers.push_back(*std::move(missed));
  }
  for (Control& control : answers) sender_.send_down(stamped(std::move(control)), to, on_channel);
}

std::optional<TopologyControl::Control> TopologyControl::updates_since(uint64_t digest) const {
  auto first = recent_.end();
  size_t size = 0;
  for (uint64_t at = topology_.digest(); at != digest; at = first->digest_before()) {
    if (first == recent_.begin() || (--first)->digest() != at ||
        (size += first->ByteSizeLong()) > 2 * kFullMessage) {
      return std::nullopt;
    }
  }
  Control joined;
  joined.set_digest_before(digest);
  joined.set_digest(topology_.digest());
  for (; first != recent_.end(); ++first) joined.mutable_tables()->MergeFrom(first->tables());
  return joined;
}

void TopologyControl::send_snapshot(const std::vector<NodeId>& to, bool on_channel) {
  wire::hybrid::Message message;
  wire::hybrid::Snapshot& part = *message.mutable_snapshot();
  size_t size = 0;
  for (const auto& [node, table] : topology_.tables()) {
    if (size >= kFullMessage) {
      part.set_last(node.bits() - 1);
      sender_.send_down(message, to, on_channel);
      part.clear_tables();
      part.set_first(node.bits());
      size = 0;
    }
    size += (*part.add_tables() = describe(runtime_.now, node, *table)).ByteSizeLong();
  }
  part.set_last(UINT64_MAX);
  sender_.send_down(message, to, on_channel);
}

}  // namespace hopstack::hybrid
