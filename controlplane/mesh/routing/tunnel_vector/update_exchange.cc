#include "controlplane/mesh/routing/tunnel_vector/update_exchange.h"

#include "controlplane/mesh/routing/serial.h"

namespace hopstack::tunnel_vector {
namespace {

constexpr Duration kLongestTimeout = 4s;
constexpr size_t kMaxReceipts = 64;

}  // namespace

Time UpdateExchange::due() const {
  if (!receipts_.empty()) return kLongAgo;
  // While the far end does not answer, news waits for the next repeat.
  return untold_ != 0 && repeats_ < 2 ? std::min(quiet_until_, repeat_at_) : repeat_at_;
}

DigitSet UpdateExchange::take_due(Time now, bool& is_repeat) {
  is_repeat = now >= repeat_at_;
  if (is_repeat) {
    for (const auto& [sequence, digits] : std::exchange(unacknowledged_, {})) untold_ |= digits;
    repeat_at_ = kNever;
    ++repeats_;
  }
  return std::exchange(untold_, 0);
}

void UpdateExchange::on_sent(Time now, uint32_t sequence, DigitSet digits, Duration timeout) {
  for (auto& [earlier, older_digits] : unacknowledged_) older_digits &= ~digits;
  std::erase_if(unacknowledged_, [](const auto& sent) { return sent.second == 0; });
  if (unacknowledged_.empty() && repeats_ == 0) repeat_at_ = kNever;
  unacknowledged_.emplace_back(sequence, digits);
  timeout_ = timeout;
  repeat_at_ = std::min(repeat_at_, now + backed_off(timeout, repeats_, kLongestTimeout));
}

UpdateExchange::Incarnation UpdateExchange::recognise(Time now, Token token) {
  if (peer_token_ == token) return Incarnation::kSame;
  if (peer_token_ && !is_later(token, *peer_token_)) return Incarnation::kFormer;
  const bool is_first = !std::exchange(peer_token_, token);
  heard_.clear();
  quiet_until_ = kLongAgo;
  repeats_ = 0;
  // What was sent before the far end had the link is lost.
  if (repeat_at_ != kNever) repeat_at_ = std::min(repeat_at_, now + timeout_ / 2);
  return is_first ? Incarnation::kFirst : Incarnation::kReborn;
}

void UpdateExchange::on_acknowledged(uint32_t sequence) {
  std::erase_if(unacknowledged_, [sequence](const auto& sent) { return sent.first == sequence; });
  if (!unacknowledged_.empty()) return;
  repeat_at_ = kNever;
  repeats_ = 0;
}

void UpdateExchange::acknowledge(uint32_t sequence) {
  if (receipts_.size() < kMaxReceipts) receipts_.push_back(sequence);
}

bool UpdateExchange::hear(uint32_t sequence, int digit, DigitUpdate news) {
  const auto [entry, is_new] = heard_.try_emplace(digit);
  if (!is_new && steps_ahead(sequence, entry->second.sequence) <= 0) return false;
  entry->second = {std::move(news), sequence};
  return true;
}

}  // namespace hopstack::tunnel_vector
