#include "tools/lab/rig/link_model.h"

#include <netinet/in.h>

#include "proto/wire/train.h"

namespace hopstack {
namespace {

// Cross traffic is worked out only when somebody looks, and should not pile up for long.
constexpr Duration kCatchUpEvery = 100ms;

// A mesh frame may also stand in a UDP datagram, from its EtherType on. Then what seem to be its
// MACs are not. Null for any other frame.
const FrameHeader* mesh_header_in(ByteView frame) {
  const auto has_type = [&](size_t at, uint16_t type) {
    return at + sizeof(FrameHeader) - kMacsSize <= frame.size() &&
           load<BigEndian<uint16_t>>(&frame[at]).get() == type;
  };
  const auto is_udp = [&](size_t at) { return at < frame.size() && frame[at] == IPPROTO_UDP; };
  size_t start = kMacsSize;
  if (has_type(kMacsSize, 0x0800) && is_udp(kEthernetHeaderSize + 9))
    start = kEthernetHeaderSize + 20 + 8;
  if (has_type(kMacsSize, 0x86dd) && is_udp(kEthernetHeaderSize + 6))
    start = kEthernetHeaderSize + 40 + 8;
  return has_type(start, kEtherType)
             ? reinterpret_cast<const FrameHeader*>(&frame[start - kMacsSize])
             : nullptr;
}

bool is_control_frame(ByteView frame) {
  const FrameHeader* header = mesh_header_in(frame);
  return header != nullptr && header->kind() == FrameKind::kControl;
}

// What is dropped becomes a filler, which the next node only counts.
void undergo(const TransitLoss& loss, ByteSpan frame, Dice& dice) {
  auto* header = const_cast<FrameHeader*>(mesh_header_in(frame));
  if (header == nullptr || header->kind() == FrameKind::kControl ||
      header->hop_limit.get() + 1 >= kInitialHopLimit ||
      frame.size() <= loss.above + kEthernetHeaderSize || !dice.chance(loss.share))
    return;
  if (loss.garbles) {
    frame.back() ^= 1;
    return;
  }
  FrameHeader filler = make_header(FrameKind::kData, {}, {}, header->frame_size() - sizeof filler);
  filler.link = header->link;
  *header = filler;
}

}  // namespace

LinkModel::LinkModel(const LinkProperties& properties, Dice dice, Time now, Duration usual_delay)
    : usual_delay_(usual_delay),
      stall_dice_(dice.branch(0)),
      swing_dice_(dice.branch(1)),
      dice_(dice.branch(2)) {
  change(now, properties);
}

void LinkModel::change(Time now, const LinkProperties& properties) {
  advance(now);
  properties_ = properties;
  const CrossLoad& load = impairments().cross_traffic;
  for (const size_t side : {0, 1}) {
    std::unique_ptr<CrossTraffic>& others = directions_[side].others;
    const bool has_queue = properties_.rate[side].is_limited();
    if (others == nullptr && has_queue && (load.flows[side] > 0 || load.rate[side] > Rate()))
      others = std::make_unique<CrossTraffic>(Dice(dice_.next()));
    if (others != nullptr) {
      others->set_load(now, has_queue ? load.flows[side] : 0, has_queue ? load.rate[side] : Rate(),
                       load.round_trip.value_or(2 * delay()));
    }
    begin_sending(now, side);
  }
}

void LinkModel::send(Time now, size_t side, Frame frame) {
  advance(now);
  if (!loses(side, frame.bytes) && !polices(now, side, frame.bytes.size()))
    enqueue(now, side, {std::move(frame)});
}

void LinkModel::deliver(Time now, absl::FunctionRef<void(size_t, Frame)> take) {
  advance(now);
  while (!arrivals_.empty() && arrivals_.begin()->first <= now) {
    auto [side, frame] = std::move(arrivals_.extract(arrivals_.begin()).mapped());
    take(side, std::move(frame));
  }
}

Time LinkModel::next_deadline() const {
  Time next = arrivals_.empty() ? kNever : arrivals_.begin()->first;
  const bool has_own = directions_[0].own_frames + directions_[1].own_frames > 0;
  for (const Direction& direction : directions_) {
    if (has_own && direction.sent_by != kNever) next = std::min(next, direction.sent_by + delay());
    if (direction.others != nullptr && direction.others->next_deadline() != kNever)
      next = std::min(next, advanced_to_ + kCatchUpEvery);
  }
  return next;
}

size_t LinkModel::frames_held() const {
  return directions_[0].own_frames + directions_[1].own_frames + arrivals_.size();
}

const Impairments& LinkModel::impairments() const {
  static const Impairments kNone;
  return properties_.impairments ? *properties_.impairments : kNone;
}

Rate LinkModel::rate_at(Time now, size_t side) const {
  const Swing& swing = impairments().swing;
  const Rate highest = properties_.rate[side];
  const Rate lowest = swing.down_to[side];
  if (!highest.is_limited() || lowest >= highest) return highest;
  const int64_t period = now.time_since_epoch() / swing.every;
  return lowest + (highest - lowest) * swing_dice_.branch(period).share();
}

Time LinkModel::after_stall(Time now) const {
  const Stalls& stalls = impairments().stalls;
  if (stalls.every == 0s) return now;
  const int64_t period = now.time_since_epoch() / stalls.every;
  Dice dice = stall_dice_.branch(period);
  const Duration length = stalls.shortest + dice.up_to(stalls.longest - stalls.shortest);
  const Time begins = Time(period * stalls.every) + dice.up_to(stalls.every - length);
  return now >= begins ? std::max(now, begins + length) : now;
}

void LinkModel::advance(Time now) {
  const auto others_due = [](const Direction& direction) {
    return direction.others != nullptr ? direction.others->next_deadline() : kNever;
  };
  for (;;) {
    const Time next = std::min({directions_[0].sent_by, directions_[1].sent_by,
                                others_due(directions_[0]), others_due(directions_[1])});
    if (next > now) break;
    for (const size_t side : {0, 1}) {
      if (directions_[side].sent_by == next) finish_sending(next, side);
      if (others_due(directions_[side]) != next) continue;
      directions_[side].others->send_due(
          next, [&](const CrossTraffic::Packet& packet) { enqueue(next, side, {{}, packet}); });
    }
  }
  advanced_to_ = now;
}

bool LinkModel::loses(size_t side, ByteView frame) {
  if (!properties_.fits(frame.size()) || dice_.chance(properties_.loss[side])) return true;
  return std::ranges::any_of(impairments().selective_loss, [&](const SelectiveLoss& rule) {
    using enum SelectiveLoss::Kind;
    return frame.size() > rule.above + kEthernetHeaderSize &&
           frame.size() <= rule.up_to + kEthernetHeaderSize &&
           (rule.kind == kAny || (rule.kind == kControl) == is_control_frame(frame)) &&
           dice_.chance(rule.share[side]);
  });
}

bool LinkModel::polices(Time now, size_t side, size_t size) {
  const Rate rate = impairments().policer.rate[side];
  if (!rate.is_limited()) return false;
  // A smaller bucket would pass no large frame at all.
  const Duration burst = std::max(impairments().policer.burst, rate.time_for(size_t{2} * kMaxMtu));
  Time& paid_until = directions_[side].policed_until;
  const Time needed = std::max(paid_until, now - burst) + rate.time_for(size);
  if (needed > now) return true;
  paid_until = needed;
  return false;
}

// The limit is one of bytes not yet sent, so a stall alone drops nothing.
void LinkModel::enqueue(Time now, size_t side, Queued queued) {
  Direction& direction = directions_[side];
  const Rate rate = rate_at(now, side);
  if (!direction.queue.empty() && rate.is_limited()) {
    auto bytes = static_cast<double>(direction.queued_bytes + queued.size());
    if (direction.sent_by != kNever) {
      const auto first = static_cast<double>(direction.queue.front().size());
      bytes -= first - std::min(first, rate.bytes_in(direction.sent_by - now));
    }
    if (bytes > rate.bytes_in(properties_.queue)) return;
  }
  direction.queued_bytes += queued.size();
  if (!queued.of_others) ++direction.own_frames;
  direction.queue.push_back(std::move(queued));
  begin_sending(now, side);
}

void LinkModel::begin_sending(Time now, size_t side) {
  Direction& direction = directions_[side];
  if (direction.queue.empty() || direction.sent_by != kNever) return;
  if (impairments().shared_airtime && directions_[1 - side].sent_by != kNever) return;
  const Time begins = after_stall(now);
  direction.sent_by = begins + rate_at(begins, side).time_for(direction.queue.front().size());
}

void LinkModel::finish_sending(Time now, size_t side) {
  Direction& direction = directions_[side];
  Queued sent = std::move(direction.queue.front());
  direction.queue.pop_front();
  direction.queued_bytes -= sent.size();
  direction.sent_by = kNever;
  if (sent.of_others) {
    direction.others->on_passed(now, *sent.of_others);
  } else {
    --direction.own_frames;
    propagate(now, side, std::move(sent.frame));
  }
  // Ends that share the air take turns.
  begin_sending(now, 1 - side);
  begin_sending(now, side);
}

void LinkModel::propagate(Time now, size_t side, Frame frame) {
  const Impairments& has = impairments();
  Time arrives = now + delay() + dice_.up_to(has.jitter[side]);
  Time& last_arrival = directions_[side].last_arrival;
  if (has.in_order) last_arrival = arrives = std::max(arrives, last_arrival);
  if (dice_.chance(has.reorder.share[side])) arrives += has.reorder.by;
  if (has.bursts > 0s)
    arrives = Time((arrives.time_since_epoch() + has.bursts - 1ns) / has.bursts * has.bursts);

  undergo(has.transit_loss[side], frame.bytes, dice_);
  // With a damaged Ethernet header it would only be lost.
  if (frame.bytes.size() > kEthernetHeaderSize && dice_.chance(has.damage[side])) {
    const size_t bit = dice_.next() % (8 * (frame.bytes.size() - kEthernetHeaderSize));
    frame.bytes[kEthernetHeaderSize + bit / 8] ^= 1 << bit % 8;
  }
  if (dice_.chance(has.duplicate[side])) arrivals_.emplace(arrives, std::pair(side, frame));
  arrivals_.emplace(arrives, std::pair(side, std::move(frame)));
}

}  // namespace hopstack
