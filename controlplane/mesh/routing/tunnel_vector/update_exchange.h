// The bookkeeping at one end of one link: which digits the far end has yet to hear of, and what it
// has said. News of a digit is whole, so the latest is all that has to get through.
#pragma once

#include <absl/container/btree_map.h>

#include "controlplane/mesh/routing/tunnel_vector/digits.h"
#include "controlplane/mesh/routing/tunnel_vector/tunnel.h"
#include "controlplane/mesh/runtime/timers.h"

namespace hopstack::tunnel_vector {

class UpdateExchange {
 public:
  struct Heard : DigitUpdate {
    uint32_t sequence = 0;
  };
  enum class Incarnation : uint8_t { kSame, kFirst, kReborn, kFormer };

  explicit UpdateExchange(Time first_word) : quiet_until_(first_word) {}

  void tell(DigitSet digits) { untold_ |= digits; }
  // When there is next something to send.
  Time due() const;
  // The digits that are to go now. True in `is_repeat` if some have been sent before.
  DigitSet take_due(Time now, bool& is_repeat);
  bool is_unanswered() const { return repeats_ >= 2; }
  std::vector<uint32_t> take_receipts() { return std::exchange(receipts_, {}); }
  // `timeout` is a generous round trip.
  void on_sent(Time now, uint32_t sequence, DigitSet digits, Duration timeout);

  // Each update goes through this first. What a reborn peer said before is forgotten.
  Incarnation recognise(Time now, Token token);
  void on_acknowledged(uint32_t sequence);
  void acknowledge(uint32_t sequence);
  // False if later news has overtaken it.
  bool hear(uint32_t sequence, int digit, DigitUpdate news);

  const absl::btree_map<int, Heard>& heard() const { return heard_; }

 private:
  DigitSet untold_ = 0;
  std::vector<std::pair<uint32_t, DigitSet>> unacknowledged_;
  std::vector<uint32_t> receipts_;
  Time quiet_until_;
  Time repeat_at_ = kNever;
  Duration timeout_{};
  int repeats_ = 0;
  std::optional<Token> peer_token_;
  absl::btree_map<int, Heard> heard_;
};

}  // namespace hopstack::tunnel_vector
