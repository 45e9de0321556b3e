#include "controlplane/mesh/routing/hybrid/election.h"

#include "controlplane/mesh/routing/election_delay.h"

namespace hopstack::hybrid {
namespace {

using wire::hybrid::Hello;

constexpr Duration kRoundMayBeLate = 500ms;
// How long a node that has lost its way waits for the round that it has asked for.
constexpr Duration kAnswerWithin = 350ms;
constexpr Duration kAnswerPerHop = 20ms;
constexpr Duration kAnswerByChannel = 1500ms;
// A node that is on the channel itself knows its round trip, and waits only this much longer.
constexpr Duration kAnswerOnChannel = 150ms;
// The channel is left sooner, so that there is time to try the relays before all hope is given up.
constexpr Duration kChannelSilentAfter = 9 * kLongestRound / 4;
constexpr size_t kMaxParents = 8;
constexpr size_t kMaxFailedLeaders = 16;
// By then nobody offers its old rounds. Those that lie far behind them are from after a restart.
constexpr Duration kDistrustFor = 60s;
constexpr uint32_t kDistrustedRounds = 4096;
constexpr Duration kRelayAboutToBreak = 3s;

}  // namespace

void Rank::write(wire::hybrid::Rank& to) const {
  to.set_signalled(signalled);
  to.set_priority(priority);
  to.set_node(node.bits());
}

Election::Election(const Services& services, MessageSender& message_sender,
                   const Lifetimes& lifetimes, uint32_t priority,
                   std::function<void(bool)> on_change)
    : runtime_(services.runtime),
      links_(services.links),
      sender_(message_sender),
      lifetimes_(lifetimes),
      priority_(priority),
      on_change_(std::move(on_change)),
      decide_timer_(runtime_.timers, [this] { decide(); }),
      watch_timer_(runtime_.timers, [this] { decide(); }),
      hello_timer_(runtime_.timers, [this] { links_.hellos().say_now(); }),
      claim_timer_(runtime_.timers, [this] { claim(); }) {
  may_stand_ = turn_to_stand();
  watch_timer_.set(may_stand_);
  claim_timer_.set(may_stand_);
}

// The likeliest winners stand first, so that most nodes hear of a better one before their turn.
Time Election::turn_to_stand() const {
  return runtime_.now + (255 - priority_) * 500us + election_delay_of(runtime_.self, 12);
}

void Election::on_neighbour_down(NodeId neighbour) {
  offers_.erase(neighbour);
  reconsider();
}

void Election::on_neighbour_suspected(NodeId neighbour) {
  if (is_way_up(neighbour, false)) doubt();
  if (neighbour == leader_.node && is_deputy()) doubt_on_channel();
}

void Election::on_heartbeat_missed() {
  heartbeat_missed_at_ = runtime_.now;
  const Neighbour* leader = links_.neighbour(leader_.node);
  leader == nullptr || links_.link_to(leader->id).is_suspected() ? doubt_on_channel()
                                                                 : links_.check(leader->label);
}

// The others on the channel have no link that could show them the loss, so they are told.
void Election::doubt_on_channel() {
  if (!await_round_by_channel()) return;
  wire::hybrid::Message message;
  own_rank().write(*message.mutable_claim()->mutable_rank());
  message.mutable_claim()->set_doubted_node(leader_.node.bits());
  message.mutable_claim()->set_doubted_round(round_);
  sender_.send_on_channel(message);
  request_round();
}

bool Election::await_round_by_channel() {
  if (way_ != LeaderLink::kSignalling || due_by_channel_ != kNever ||
      !links_.signalling().reaches(leader_.node)) {
    return false;
  }
  due_by_channel_ =
      runtime_.now + links_.signalling().round_trip_to(leader_.node) + kAnswerOnChannel;
  if (const Neighbour* leader = links_.neighbour(leader_.node)) links_.check(leader->label);
  reconsider();
  return true;
}

// The topology node is asked for a round by every way: up this node's own, and through neighbours.
void Election::doubt() {
  if (doubted_at_ != kNever || way_ == LeaderLink::kLeading || leader_ == Rank()) return;
  doubted_at_ = runtime_.now;
  greet();
  request_round();
  reconsider();
}

std::optional<Upstream> Election::way_up(size_t repeat) const {
  if (way_ == LeaderLink::kSignalling) return Upstream{leader_.node, true};
  for (size_t tried = 0; tried < relays_.size(); ++tried) {
    const NodeId relay = relays_[(repeat + tried) % relays_.size()];
    if (links_.neighbour(relay) != nullptr && !links_.link_to(relay).is_suspected())
      return Upstream{relay, false};
  }
  return relays_.empty() ? std::nullopt : std::optional(Upstream{relays_[0], false});
}

void Election::on_hello(NodeId from, const Hello& hello) {
  Offer offer{
      .leader = hello.has_leader() ? std::optional(Rank::from(hello.leader())) : std::nullopt,
      .round = hello.round(),
      .depth = std::min(hello.depth(), kMaxPathCost),
      .relay = NodeId(hello.relay())};
  for (const Hello::Parent& parent : hello.parents()) {
    if (offer.parents.size() == kMaxParents) break;
    offer.parents.push_back(
        {NodeId(parent.node()), std::min<Duration>(parent.lifetime_seconds() * 1s, kLongestLife)});
  }
  // A neighbour that has lost its way needs word of a round that it has not heard.
  const bool is_lost = hello.req_relay() && !offer.leader && way_ != LeaderLink::kNone;
  // Its neighbours may still count from before its restart.
  if (way_ == LeaderLink::kLeading && hello.wants_round() && is_later(offer.round, round_))
    round_ = offer.round;
  greets_next_round_ |= is_lost || hello.wants_round();
  if (hello.ask() || is_lost || (hello.wants_round() && is_later(round_, offer.round))) greet();
  if (hello.wants_round() && !is_later(round_, offer.round))
    is_way_up(from, false) ? doubt() : request_round();
  offers_[from] = std::move(offer);
  reconsider();
}

bool Election::on_round(NodeId from, bool by_signalling, Rank leader, uint32_t round) {
  if (by_signalling) {
    leader.signalled = true;
    if (from != leader.node || !is_best_on_channel(leader)) return false;
    on_channel_ = {.leader = leader, .round = round, .at = runtime_.now};
    if (way_ != LeaderLink::kSignalling || leader != leader_) decide();
  }
  if (!is_way_up(from, by_signalling) || leader.node != leader_.node) return false;
  if (!by_signalling && is_later(round, round_)) {
    Offer& offer = offers_[from];
    offer.round = round;
    if (offer.leader && std::exchange(offer.leader, leader) != leader) reconsider();
  }
  if (is_later(round, round_)) note_round(round);
  return true;
}

void Election::note_round(uint32_t round) {
  round_ = round;
  heard_at_ = runtime_.now;
  doubted_at_ = due_by_channel_ = kNever;
  if (std::exchange(greets_next_round_, false)) greet();
}

uint32_t Election::next_round() {
  note_round(round_ + 1);
  reconsider();  // its own signalling may have failed
  return round_;
}

void Election::on_claim(Rank rank) {
  is_best_on_channel(rank);
  reconsider();
}

void Election::on_doubt(const wire::hybrid::Claim& claim) {
  if (NodeId(claim.doubted_node()) != leader_.node || claim.doubted_round() != round_) return;
  way_ == LeaderLink::kLeading ? request_round() : void(await_round_by_channel());
}

bool Election::is_best_on_channel(Rank rank) {
  rank.signalled = true;
  if (rank < best_on_channel_ && runtime_.now - best_heard_at_ < kLongestRound * 5 / 4)
    return false;
  best_on_channel_ = rank;
  best_heard_at_ = runtime_.now;
  return true;
}

// Until two nodes have heard each other on the channel, neither knows that it works.
void Election::claim() {
  if (!links_.signalling().exists()) return;
  claim_timer_.set(runtime_.after(kLongestRound));
  const bool is_needless =
      way_ == LeaderLink::kLeading || (way_ != LeaderLink::kNone && leader_.signalled);
  const bool is_outranked = best_on_channel_ > Rank{true, priority_, runtime_.self} &&
                            runtime_.now - best_heard_at_ < kChannelSilentAfter;
  if (is_needless || is_outranked) return;
  wire::hybrid::Message message;
  own_rank().write(*message.mutable_claim()->mutable_rank());
  sender_.send_on_channel(message);
}

bool Election::signalling_works() const {
  return runtime_.now - links_.signalling().last_heard() < kChannelSilentAfter;
}

void Election::decide() {
  decide_timer_.cancel();
  if (on_channel_ && (runtime_.now - on_channel_->at >= kChannelSilentAfter ||
                      !links_.signalling().reaches(on_channel_->leader->node))) {
    on_channel_.reset();
  }
  const Time overdue = heard_at_ + longest_round() + kRoundMayBeLate;
  if (way_ == LeaderLink::kRelayed && runtime_.now >= overdue) doubt();
  give_up_on_silent_leader();
  const std::optional<Rank> best = best_offered();
  const Rank own = own_rank();
  // A node that has lost its way waits for its topology node, unless a better one turns up.
  const bool hopes = way_ != LeaderLink::kLeading && leader_ != Rank() && own < leader_ &&
                     (!best || (best->node != leader_.node && *best < leader_));
  if (hopes) {
    detach();
  } else if (best && (*best > own || runtime_.now < may_stand_)) {
    if (on_channel_ && on_channel_->leader->node == best->node) {
      relays_.clear();
      follow(LeaderLink::kSignalling, *on_channel_->leader, on_channel_->round, 0);
    } else {
      choose_relays(*best);
    }
  } else if (runtime_.now >= may_stand_) {
    relays_.clear();
    follow(LeaderLink::kLeading, own,
           way_ == LeaderLink::kLeading ? round_ : static_cast<uint32_t>(runtime_.random.next()),
           0);
  } else {
    detach();
  }

  Time next = may_stand_ > runtime_.now ? may_stand_ : kNever;
  if (way_ == LeaderLink::kRelayed && doubted_at_ == kNever)
    next = std::min(next, heard_at_ + longest_round() + kRoundMayBeLate);
  next = std::min(next, time_to_give_up());
  if (on_channel_) next = std::min(next, on_channel_->at + kChannelSilentAfter);
  watch_timer_.set(next);
}

// While a way seems to stand, three rounds in a row may be late or lost.
Time Election::time_to_give_up() const {
  if (way_ == LeaderLink::kLeading || leader_ == Rank()) return kNever;
  const Time silent = std::min(heard_at_ + longest_round() * 13 / 4, due_by_channel_);
  if (way_ != LeaderLink::kNone || doubted_at_ == kNever) return silent;
  return std::min(silent, doubted_at_ + kAnswerWithin + depth_ / kHopCost * kAnswerPerHop +
                              (leader_.signalled ? kAnswerByChannel : 0s));
}

void Election::give_up_on_silent_leader() {
  if (runtime_.now < time_to_give_up()) return;
  std::erase_if(failed_leader_, [this](const auto& one) { return one.node == leader_.node; });
  if (failed_leader_.size() == kMaxFailedLeaders) failed_leader_.erase(failed_leader_.begin());
  failed_leader_.push_back({leader_.node, round_, runtime_.now + kDistrustFor});
  detach();
  if (on_channel_ && on_channel_->leader->node == leader_.node) on_channel_.reset();
  if (best_on_channel_.node == leader_.node) best_on_channel_ = {};
  leader_ = {};
  doubted_at_ = due_by_channel_ = kNever;
  may_stand_ = is_deputy() ? runtime_.now : turn_to_stand();
  claim_timer_.set_at_latest(may_stand_);
}

bool Election::is_usable(NodeId neighbour, const Offer& offer) const {
  if (!offer.leader || offer.leader->node == runtime_.self || offer.relay == runtime_.self)
    return false;
  for (const auto& [node, last_round, until] : failed_leader_) {
    if (node == offer.leader->node && runtime_.now < until &&
        last_round - offer.round < kDistrustedRounds)
      return false;
  }
  if (offer.leader->node != leader_.node || is_later(offer.round, round_) || offer.depth < depth_)
    return true;
  return way_ == LeaderLink::kRelayed && neighbour == relays_[0] && offer.round == round_;
}

// Of what is said of one node, the latest counts: it may have lost its signalling link.
std::optional<Rank> Election::best_offered() const {
  std::map<NodeId, const Offer*> latest;
  const auto consider = [&](const Offer& offer) {
    const Offer*& known = latest[offer.leader->node];
    if (known == nullptr || is_later(offer.round, known->round)) known = &offer;
  };
  if (on_channel_) consider(*on_channel_);
  for (const auto& [neighbour, offer] : offers_) {
    if (is_usable(neighbour, offer)) consider(offer);
  }
  std::optional<Rank> best;
  for (const auto& [node, offer] : latest) best = std::max(best, offer->leader);
  return best;
}

void Election::choose_relays(Rank leader) {
  std::vector<RelayCandidate> candidates;
  std::pair<int, Cost> least(INT_MAX, UINT32_MAX);
  for (const auto& [neighbour, offer] : offers_) {
    if (!is_usable(neighbour, offer) || offer.leader->node != leader.node) continue;
    const Duration lifetime = lifetimes_.of(runtime_.now, neighbour).left(runtime_.now);
    const bool is_leaving =
        lifetimes_.of(runtime_.now, neighbour).expiry < runtime_.now + kRelayAboutToBreak;
    const bool lags = doubted_at_ != kNever && !is_later(offer.round, round_);
    const std::pair<int, Cost> rank(is_leaving + 2 * lags,
                                    offer.depth + links_.neighbour(neighbour)->cost);
    if (rank < least) candidates.clear();
    if (rank <= least) candidates.push_back({neighbour, lifetime, offer.parents});
    least = std::min(least, rank);
  }
  // Neighbours that are on the channel themselves cover nobody, and any of them will do.
  std::vector<NodeId> relays = select_relays(candidates);
  const NodeId present = way_ == LeaderLink::kRelayed ? relays_[0] : NodeId();
  const auto merit = [&](const RelayCandidate& candidate) {
    return std::tuple(std::ranges::find(relays, candidate.id) != relays.end(),
                      candidate.id == present, reliability(candidate));
  };
  const NodeId first = std::ranges::max_element(candidates, {}, merit)->id;
  std::erase(relays, first);
  relays.insert(relays.begin(), first);
  relays_ = std::move(relays);
  follow(LeaderLink::kRelayed, leader, offers_.at(first).round, least.second, first != present);
}

void Election::follow(LeaderLink way, Rank leader, uint32_t round, Cost depth,
                      bool by_another_relay) {
  const bool is_new_leader = leader.node != leader_.node;
  const bool is_new_way = is_new_leader || way != way_ || by_another_relay;
  if (is_new_way || leader != leader_ || depth != depth_) greet();
  if (is_new_leader || is_later(round, round_)) note_round(round);
  way_ = way;
  leader_ = leader;
  depth_ = depth;
  if (is_new_way) on_change_(is_new_leader);
}

void Election::detach() {
  if (std::exchange(way_, LeaderLink::kNone) == LeaderLink::kNone) return;
  relays_.clear();
  doubt();
  greet();
  on_change_(false);
}

void Election::describe(Hello& hello) const {
  hello.set_ask(offers_.size() < links_.degree());
  hello.set_req_relay(way_ == LeaderLink::kNone || way_ == LeaderLink::kRelayed);
  hello.set_wants_round(doubted_at_ != kNever);
  hello.set_round(round_);
  if (way_ == LeaderLink::kNone) return;
  leader_.write(*hello.mutable_leader());
  hello.set_depth(depth_);
  if (way_ != LeaderLink::kRelayed) return;
  hello.set_relay(relays_[0].bits());
  for (const auto& [neighbour, offer] : offers_) {
    if (static_cast<size_t>(hello.parents_size()) == kMaxParents) break;
    if (!offer.leader || offer.leader->node != leader_.node || offer.depth >= depth_) continue;
    Hello::Parent& parent = *hello.add_parents();
    parent.set_node(neighbour.bits());
    parent.set_lifetime_seconds(lifetimes_.of(runtime_.now, neighbour).left(runtime_.now) / 1s);
  }
}

std::vector<NodeId> Election::followers() const {
  std::vector<NodeId> followers;
  for (const auto& [neighbour, offer] : offers_) {
    if (offer.relay == runtime_.self) followers.push_back(neighbour);
  }
  return followers;
}

bool Election::is_settled() const {
  return way_ != LeaderLink::kNone && runtime_.now >= may_stand_;
}

}  // namespace hopstack::hybrid
