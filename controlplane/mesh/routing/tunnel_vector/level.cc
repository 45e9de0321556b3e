#include "controlplane/mesh/routing/tunnel_vector/level.h"

#include "controlplane/mesh/runtime/messages.h"

namespace hopstack::tunnel_vector {
namespace {

using wire::tunnel_vector::Update;

// With this many for each digit at the first level, a mesh of a few dozen nodes takes shortest
// paths.
constexpr size_t kNearestWithShortCuts = 3;
// One frame serves the receipts and repeats that fall due at about the same time.
constexpr Duration kSpeakWithin = 40ms;
// Many new links of a higher level are gone again once the one below has settled.
constexpr Duration kProbation = 80ms;
constexpr Duration kLeastTimeout = 150ms;
constexpr Duration kTimeoutPerHop = 6ms;

// Changes are gathered for longer at higher levels, whose messages go further.
constexpr Duration kGatherPerLevel = 6ms;
constexpr Duration kLongestQuickRound = 40ms;
// It keeps a withdrawal from becoming a storm of updates through the levels.
constexpr Duration kGatherInStorm = 50ms;

constexpr Duration kRememberDeadFor = 10s;
constexpr size_t kMaxDead = 4096;
constexpr size_t kMaxDeadToTell = 64;

// These keep an update within the largest control message.
constexpr size_t kMaxAdvertised = 4;
constexpr size_t kMaxHopsAcquainted = 3000;
constexpr size_t kFullUpdate = 8 << 10;

constexpr DigitSet kAllDigits = ~DigitSet{0};
DigitSet only(int digit) { return DigitSet{1} << digit; }

// A tunnel that a neighbour has told of, as this node would take it.
struct Candidate {
  Cost cost;
  NodeId end;
  const Tunnel* link;
  const Tunnel* rest;

  auto rank() const { return std::tuple(cost, end, link->hops[0].node); }
};

Candidate through(const Tunnel& link, const Tunnel& rest) {
  return {link.cost + rest.cost, rest.end(link.hops[0].node), &link, &rest};
}

std::optional<NodeId> parent_in(const DigitUpdate& news) {
  if (news.advertised.empty() || news.advertised[0].hops.empty()) return std::nullopt;
  return news.advertised[0].hops[0].node;
}

}  // namespace

Level::Level(Context& context, int number)
    : context_(context),
      runtime_(context.runtime),
      number_(number),
      own_digit_(context.digits.at(runtime_.self, number)),
      round_timer_(runtime_.timers, [this] { end_round(); }),
      speak_timer_(runtime_.timers, [this] { speak_where_due(); }),
      forget_timer_(runtime_.timers, [this] { forget_dead(); }) {
  table_[own_digit_].advertised.emplace_back();
}

void Level::set_link(NodeId neighbour, Label label, Cost cost, uint16_t mtu) {
  const Time first_word = number_ == 0 ? kLongAgo : runtime_.after(kProbation);
  const auto [entry, is_new] = links_.try_emplace(neighbour, Link{{}, UpdateExchange(first_word)});
  Link& link = entry->second;
  const Tunnel way{
      {{neighbour, is_new ? ++context_.last_number : link.way.hops[0].token, label}}, cost, mtu};
  if (std::exchange(link.way, way) == way) return;
  DigitSet heard = 0;
  for (const auto& [digit, news] : link.exchange.heard()) heard |= only(digit);
  for (const auto& [digit, news] : table_) link.exchange.tell(is_new ? only(digit) : 0);
  context_.forwarding.offer({number_, true}, way);
  context_.last_change = runtime_.now;
  note_change(heard);
}

void Level::remove_link(NodeId neighbour) {
  const auto link = links_.extract(neighbour);
  const Tunnel::Hop& hop = link.mapped().way.hops[0];
  context_.transport.close(hop.label);
  context_.forwarding.withdraw({number_, true}, neighbour);
  context_.last_change = runtime_.now;
  bury(hop.token);
  for (const auto& [digit, news] : link.mapped().exchange.heard()) unsure_ |= only(digit);
  note_change(0);
}

// A link keeps its label whichever tunnel serves it, and its cost through small changes. So most
// repairs are no news to this level.
void Level::set_links(const std::vector<Tunnel>& tunnels) {
  const auto end_of = [this](const Tunnel& tunnel) { return tunnel.end(runtime_.self); };
  for (auto link = links_.begin(); link != links_.end();) {
    const NodeId neighbour = link++->first;
    if (!std::ranges::binary_search(tunnels, neighbour, {}, end_of)) remove_link(neighbour);
  }
  for (const Tunnel& tunnel : tunnels) {
    const auto known = links_.find(end_of(tunnel));
    if (known == links_.end()) {
      const Label label = context_.transport.open(tunnel.labels());
      if (label != Label::kNone) set_link(end_of(tunnel), label, tunnel.cost, tunnel.mtu);
      continue;
    }
    const Tunnel& way = known->second.way;
    context_.transport.change(way.hops[0].label, tunnel.labels());
    const bool is_alike =
        std::max(way.cost, tunnel.cost) - std::min(way.cost, tunnel.cost) <= way.cost / 8;
    set_link(known->first, way.hops[0].label, is_alike ? way.cost : tunnel.cost, tunnel.mtu);
  }
}

void Level::on_update(NodeId from, const Update& update) {
  const auto link = links_.find(from);
  if (link == links_.end()) return;  // the far end has been acquainted first, and will try again
  UpdateExchange& exchange = link->second.exchange;
  const UpdateExchange::Incarnation peer = exchange.recognise(runtime_.now, update.token());
  if (peer == UpdateExchange::Incarnation::kFormer) return;
  if (peer == UpdateExchange::Incarnation::kReborn) {
    for (const auto& [digit, news] : table_) exchange.tell(only(digit));
    unsure_ = kAllDigits;
  }
  for (const uint32_t sequence : update.acknowledged()) exchange.on_acknowledged(sequence);
  for (const Token token : update.dead()) bury(token);
  for (const auto& digit : update.digits()) {
    std::optional<DigitUpdate> news = read(from, digit);
    if (!news) return runtime_.drops.count(Drop::kBadMessage);
    const auto value = static_cast<int>(digit.value());
    if (exchange.hear(update.sequence(), value, *std::move(news))) unsure_ |= only(value);
  }
  if (!update.digits().empty()) exchange.acknowledge(update.sequence());
  if (unsure_ != 0) note_change(0);
  if (exchange.due() != kNever)
    speak_timer_.set_at_latest(std::max(exchange.due(), runtime_.now + kSpeakWithin));
}

std::optional<DigitUpdate> Level::read(NodeId from, const wire::tunnel_vector::Digit& digit) const {
  const Digits digits = context_.digits;
  size_t hops = 0;
  const auto take = [&](const auto& encoded, std::vector<Tunnel>& tunnels) {
    tunnels.reserve(encoded.size());
    for (const auto& one : encoded) {
      std::optional<Tunnel> tunnel = decode(one);
      if (!tunnel || digits.shared(tunnel->end(from), runtime_.self) < number_ ||
          digits.at(tunnel->end(from), number_) != static_cast<int>(digit.value()) ||
          (hops += tunnel->hops.size() + 1) > 2 * kMaxHopsAcquainted + kMaxAdvertised * kMaxHops) {
        return false;
      }
      tunnels.push_back(*std::move(tunnel));
    }
    return true;
  };
  DigitUpdate news;
  const bool is_sound = digit.value() < static_cast<uint32_t>(digits.values()) &&
                        static_cast<size_t>(digit.advertised_size()) <= kMaxAdvertised &&
                        take(digit.advertised(), news.advertised) &&
                        take(digit.acquainted(), news.acquainted);
  return is_sound ? std::optional(std::move(news)) : std::nullopt;
}

// Without this, nodes would try each other's stale tunnels one after another, as in BGP.
void Level::bury(Token token) {
  if (dead_.size() == kMaxDead || !dead_.try_emplace(token, runtime_.now).second) return;
  forget_timer_.set_at_latest(runtime_.now + kRememberDeadFor);
  DigitSet affected = 0;
  for (const auto& [digit, news] : table_) {
    for (const Tunnel& tunnel : news.advertised) {
      if (std::ranges::find(tunnel.hops, token, &Tunnel::Hop::token) != tunnel.hops.end())
        affected |= only(digit);
    }
  }
  unsure_ |= affected;
  if (affected != 0 && dead_to_tell_.size() < kMaxDeadToTell) dead_to_tell_.push_back(token);
}

void Level::forget_dead() {
  absl::erase_if(dead_, [this](const auto& buried) {
    return runtime_.now - buried.second >= kRememberDeadFor;
  });
  if (!dead_.empty()) forget_timer_.set(runtime_.now + kRememberDeadFor);
}

bool Level::crosses_dead_link(const Tunnel& tunnel) const {
  return !dead_.empty() && std::ranges::any_of(tunnel.hops, [this](const Tunnel::Hop& hop) {
    return dead_.contains(hop.token);
  });
}

void Level::note_change(DigitSet digits) {
  unsure_ |= digits;
  if (round_timer_.is_set()) return;
  round_timer_.set(
      runtime_.after(quick_rounds_.take(runtime_.now)
                         ? std::min((number_ + 1) * kGatherPerLevel, kLongestQuickRound)
                         : kGatherInStorm));
}

void Level::end_round() {
  const DigitSet unsure = std::exchange(unsure_, 0);
  for (int digit = 0; digit < context_.digits.values(); ++digit) {
    if ((unsure & only(digit)) != 0) choose(digit);
  }
  context_.forwarding.install();
  speak_where_due();
  dead_to_tell_.clear();
}

void Level::speak_where_due() {
  Time next = kNever;
  for (auto& [neighbour, link] : links_) {
    if (link.exchange.due() <= runtime_.now) speak(neighbour, link);
    next = std::min(next, link.exchange.due());
  }
  next != kNever ? speak_timer_.set(std::max(next, runtime_.now + kSpeakWithin))
                 : speak_timer_.cancel();
}

void Level::choose(int digit) {
  DigitUpdate news{.advertised = nearest(digit)};
  if (!news.advertised.empty())
    news.acquainted = acquaintances(digit, news.advertised[0].end(runtime_.self));
  const DigitUpdate old = std::exchange(table_[digit], news);
  if (news.advertised.empty()) table_.erase(digit);

  if (news.advertised != old.advertised) {
    for (auto& [neighbour, link] : links_) link.exchange.tell(only(digit));
    for (const Tunnel& tunnel : old.advertised)
      context_.forwarding.withdraw({number_, false}, tunnel.end(runtime_.self));
    for (const Tunnel& tunnel : news.advertised)
      context_.forwarding.offer({number_, false}, tunnel);
    context_.last_change = runtime_.now;
  }
  if (news.acquainted == old.acquainted) return;
  if (const std::optional<NodeId> parent = parent_in(news))
    links_.at(*parent).exchange.tell(only(digit));
  if (digit == own_digit_) context_.on_acquainted(number_, news.acquainted);
}

const Tunnel* Level::tunnel_to(NodeId node) const {
  const auto link = links_.find(node);
  const Tunnel* best = link != links_.end() ? &link->second.way : nullptr;
  const auto known = table_.find(context_.digits.at(node, number_));
  if (known == table_.end()) return best;
  for (const Tunnel& tunnel : known->second.advertised) {
    if (tunnel.end(runtime_.self) == node && (best == nullptr || tunnel.cost < best->cost))
      best = &tunnel;
  }
  return best;
}

bool Level::can_extend(const Tunnel& heard) const {
  return heard.hops.size() < kMaxHops && !heard.visits(runtime_.self) && !crosses_dead_link(heard);
}

// The cheapest tunnels to different nodes. Every node breaks ties alike, so a cell is a tree.
std::vector<Tunnel> Level::nearest(int digit) const {
  std::vector<Candidate> candidates;
  for (const auto& [neighbour, link] : links_) {
    const auto heard = link.exchange.heard().find(digit);
    if (heard == link.exchange.heard().end()) continue;
    for (const Tunnel& rest : heard->second.advertised)
      candidates.push_back(through(link.way, rest));
  }
  std::ranges::sort(candidates, {}, &Candidate::rank);
  const bool keeps_more = number_ == 0 && context_.rules.takes_short_cuts;
  std::vector<Tunnel> best(digit == own_digit_ ? 1 : 0);
  for (const Candidate& candidate : candidates) {
    if (best.size() == (keeps_more ? kNearestWithShortCuts : 1)) break;
    const auto has_that_end = [&](const Tunnel& tunnel) {
      return tunnel.end(runtime_.self) == candidate.end;
    };
    if (std::ranges::none_of(best, has_that_end) && can_extend(*candidate.rest)) {
      best.push_back(candidate.link->followed_by(*candidate.rest));
    }
  }
  return best;
}

// The cheapest tunnel to the centre of each cell that touches this node or those behind it.
std::vector<Tunnel> Level::acquaintances(int digit, NodeId centre) const {
  std::vector<Candidate> candidates;
  for (const auto& [neighbour, link] : links_) {
    const auto heard = link.exchange.heard().find(digit);
    if (heard == link.exchange.heard().end() || heard->second.advertised.empty()) continue;
    const DigitUpdate& news = heard->second;
    const bool is_in_this_cell = news.advertised[0].end(neighbour) == centre;
    for (const Tunnel& rest :
         is_in_this_cell ? std::span(news.acquainted) : std::span(news.advertised).first(1)) {
      if (rest.end(neighbour) != centre && can_extend(rest))
        candidates.push_back(through(link.way, rest));
    }
  }
  std::ranges::sort(candidates, {},
                    [](const Candidate& one) { return std::pair(one.end, one.rank()); });
  std::vector<Tunnel> best;
  size_t hops = 0;
  for (const Candidate& candidate : candidates) {
    if (!best.empty() && best.back().end(runtime_.self) == candidate.end) continue;
    // The centre itself sends nothing on, so it needs no limit but that on its labels.
    if (centre != runtime_.self && (hops += candidate.rest->hops.size() + 1) > kMaxHopsAcquainted) {
      runtime_.drops.count(Drop::kTableFull);
      break;
    }
    best.push_back(candidate.link->followed_by(*candidate.rest));
  }
  return best;
}

void Level::speak(NodeId to, Link& link) {
  bool is_repeat = false;
  DigitSet due = link.exchange.take_due(runtime_.now, is_repeat);
  do {
    StackMessage<Update> scratch;
    Update& update = *scratch;
    update.set_token(link.way.hops[0].token);
    update.set_sequence(++context_.last_number);
    update.set_digit_bits(context_.digits.bits);
    if (to.address() == runtime_.self.address()) update.set_name(runtime_.name);
    for (const uint32_t sequence : link.exchange.take_receipts()) update.add_acknowledged(sequence);
    for (const Token token : dead_to_tell_) update.add_dead(token);
    DigitSet sent = 0;
    for (size_t size = 0; due != 0 && size < kFullUpdate; due &= ~sent) {
      const int digit = std::countr_zero(due);
      sent |= only(digit);
      auto& told = *update.add_digits();
      told.set_value(digit);
      const auto known = table_.find(digit);
      if (known == table_.end()) continue;
      for (const Tunnel& tunnel : known->second.advertised) encode(tunnel, *told.add_advertised());
      if (parent_in(known->second) == to) {
        for (const Tunnel& tunnel : known->second.acquainted)
          encode(tunnel, *told.add_acquainted());
      }
      size += told.ByteSizeLong();
    }
    const Duration timeout =
        kLeastTimeout + kSpeakWithin +
        std::min<Cost>(link.way.cost / kHopCost, kInitialHopLimit) * kTimeoutPerHop;
    if (sent != 0) link.exchange.on_sent(runtime_.now, update.sequence(), sent, timeout);

    Envelope envelope;
    envelope.set_sender(runtime_.self.bits());
    envelope.set_receiver(to.bits());
    envelope.set_level(number_);
    envelope.add_labels(index_of(link.way.hops[0].label));
    envelope.set_is_repeat(is_repeat && link.exchange.is_unanswered());
    envelope.set_update(update.SerializeAsString());
    context_.transport.pass_on(envelope);
  } while (due != 0);
}

}  // namespace hopstack::tunnel_vector
