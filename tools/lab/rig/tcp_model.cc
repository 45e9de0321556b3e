#include "tools/lab/rig/tcp_model.h"

namespace hopstack {
namespace {

// These are Linux's.
constexpr Duration kFirstTcpTimeout = 1s;
constexpr Duration kLeastTcpMargin = 200ms;
constexpr Duration kLongestTcpTimeout = 120s;
constexpr Duration kAckDelay = 40ms;
constexpr uint32_t kReceiveWindow = 4096;  // about 6 MB

// A host sends about 1 Gbit/s, so that a link without a rate does not take for ever to simulate.
constexpr double kMostSegmentsPerSecond = 85'000;

}  // namespace

std::optional<SentSegment> TcpSender::poll(Time now) {
  while (loss_deadline() <= now) lose_oldest(now);
  if (timeout_at_ <= now) time_out(now);
  if (static_cast<double>(in_flight_.size() + 1) > cubic_.window()) return std::nullopt;

  SentSegment segment{now, next_number_};
  if (!lost_.empty()) {
    segment.number = lost_.extract(lost_.begin()).value();
    ++retransmissions_;
  } else if (unacknowledged_.empty() ||
             next_number_ - unacknowledged_.begin()->first < kReceiveWindow) {
    ++next_number_;
  } else {
    return std::nullopt;
  }
  unacknowledged_[segment.number] = now;
  in_flight_.insert(segment);
  if (timeout_at_ == kNever) timeout_at_ = now + timeout();
  return segment;
}

void TcpSender::take(Time now, const TcpAck& ack) {
  size_t delivered = acknowledge({0, ack.expected});
  for (const TcpAck::Block block : ack.blocks) delivered += acknowledge(block);
  if (delivered == 0) return;
  measure(now - ack.echo.sent);
  if (ack.echo > newest_delivered_) {
    newest_delivered_ = ack.echo;
    latest_round_trip_ = now - ack.echo.sent;
  }
  doublings_ = 0;
  timeout_at_ = unacknowledged_.empty() ? kNever : now + timeout();
  if (recovery_) follow_recovery(ack);
  if (recovery_ && !recovery_->has_timed_out) return;
  const double largest = std::clamp(kMostSegmentsPerSecond * in_seconds(round_trip_), 4.0,
                                    static_cast<double>(kReceiveWindow));
  cubic_.on_delivered(now, delivered, round_trip_, largest);
}

size_t TcpSender::acknowledge(TcpAck::Block block) {
  size_t count = 0;
  for (auto next = unacknowledged_.lower_bound(block.first);
       next != unacknowledged_.end() && next->first < block.end; ++count) {
    in_flight_.erase({next->second, next->first});
    lost_.erase(next->first);
    next = unacknowledged_.erase(next);
  }
  return count;
}

void TcpSender::measure(Duration round_trip) {
  if (least_round_trip_ == Duration::max()) {
    round_trip_ = round_trip;
    variation_ = round_trip / 2;
  }
  least_round_trip_ = std::min(least_round_trip_, round_trip);
  variation_ += (std::chrono::abs(round_trip - round_trip_) - variation_) / 4;
  round_trip_ += (round_trip - round_trip_) / 8;
}

void TcpSender::follow_recovery(const TcpAck& ack) {
  if (recovery_->before && !unacknowledged_.contains(recovery_->first_lost)) {
    if (ack.echo.sent < recovery_->began) {
      // It was only late. Any others that really are lost will be found again.
      cubic_ = *recovery_->before;
      for (const uint32_t number : lost_) in_flight_.insert({unacknowledged_[number], number});
      lost_.clear();
      if (!recovery_->has_timed_out) ++reorderings_;
      return recovery_.reset();
    }
    recovery_->before.reset();
  }
  if (ack.expected >= recovery_->ends_at) recovery_.reset();
}

// A segment is lost once a later one has arrived, and it has had some time to come after that.
Time TcpSender::loss_deadline() const {
  if (in_flight_.empty() || *in_flight_.begin() >= newest_delivered_) return kNever;
  const Duration patience = std::min(least_round_trip_ / 4 * (1 + reorderings_), round_trip_);
  return in_flight_.begin()->sent + latest_round_trip_ + patience;
}

// The window falls once for all that was sent before it last fell.
void TcpSender::lose_oldest(Time now) {
  const SentSegment segment = in_flight_.extract(in_flight_.begin()).value();
  lost_.insert(segment.number);
  if (!recovery_ || segment.sent >= recovery_->began) back_off(now, segment.number);
}

void TcpSender::back_off(Time now, uint32_t lost) {
  recovery_ = {now, lost, next_number_, cubic_};
  cubic_.on_loss();
}

void TcpSender::time_out(Time now) {
  ++timeouts_;
  for (; !in_flight_.empty(); in_flight_.erase(in_flight_.begin()))
    lost_.insert(in_flight_.begin()->number);
  if (!recovery_) back_off(now, *lost_.begin());
  recovery_->ends_at = next_number_;
  recovery_->has_timed_out = true;
  cubic_.on_timeout();
  if (timeout() < kLongestTcpTimeout) ++doublings_;
  timeout_at_ = now + timeout();
}

Duration TcpSender::timeout() const {
  const Duration first = least_round_trip_ == Duration::max()
                             ? kFirstTcpTimeout
                             : round_trip_ + std::max(4 * variation_, kLeastTcpMargin);
  return std::min(first * (1 << doublings_), kLongestTcpTimeout);
}

void TcpReceiver::take(Time now, const SentSegment& segment) {
  const bool is_usual = segment.number == expected_ && blocks_.empty();
  ack_at_ = is_usual && ack_at_ == kNever ? now + kAckDelay : now;
  last_ = segment;
  if (segment.number < expected_) return;

  TcpAck::Block grown{segment.number, segment.number + 1};
  const auto touches = [&](TcpAck::Block block) {
    return block.first <= segment.number + 1 && segment.number <= block.end;
  };
  for (const TcpAck::Block block : blocks_) {
    if (touches(block))
      grown = {std::min(grown.first, block.first), std::max(grown.end, block.end)};
  }
  std::erase_if(blocks_, touches);
  if (grown.first == expected_) {
    expected_ = grown.end;
  } else {
    blocks_.push_back(grown);
  }
}

std::optional<TcpAck> TcpReceiver::poll(Time now) {
  if (ack_at_ > now) return std::nullopt;
  ack_at_ = kNever;
  TcpAck ack{last_, expected_};
  std::copy_n(blocks_.rbegin(), std::min(blocks_.size(), ack.blocks.size()), ack.blocks.begin());
  return ack;
}

}  // namespace hopstack
