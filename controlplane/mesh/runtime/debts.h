// Counts of what has been taken lately. Each falls by one in every period, down to zero.
#pragma once

#include <map>

#include "proto/base/clock.h"

namespace hopstack {

class Debt {
 public:
  explicit Debt(Duration period) : period_(period) {}

  int at(Time now) const {
    return paid_at_ <= now ? 0 : static_cast<int>((paid_at_ - now - 1ns) / period_) + 1;
  }
  // Adds one, unless the debt has reached `limit`.
  bool take(Time now, int limit) {
    if (at(now) >= limit) return false;
    paid_at_ = std::max(paid_at_, now) + period_;
    return true;
  }
  void give_back(Time now) {
    if (paid_at_ > now) paid_at_ -= period_;
  }

 private:
  Duration period_;
  Time paid_at_ = kLongAgo;
};

template <typename Debtor>
class Debts {
 public:
  explicit Debts(Duration period) : period_(period) {}

  int of(Time now, const Debtor& debtor) const {
    const auto found = debts_.find(debtor);
    return found != debts_.end() ? found->second.at(now) : 0;
  }
  bool take(Time now, const Debtor& debtor, int limit) {
    if (now >= next_sweep_) {
      next_sweep_ = now + kSweepEvery;
      std::erase_if(debts_, [now](const auto& entry) { return entry.second.at(now) == 0; });
    }
    if (debts_.size() == kMaxDebtors && !debts_.contains(debtor)) return true;
    return debts_.try_emplace(debtor, period_).first->second.take(now, limit);
  }
  void give_back(Time now, const Debtor& debtor) {
    if (const auto found = debts_.find(debtor); found != debts_.end()) found->second.give_back(now);
  }

 private:
  // Only one who keeps changing its identity makes more, and no count would hold that one.
  static constexpr size_t kMaxDebtors = 16384;
  static constexpr Duration kSweepEvery = 1s;

  Duration period_;
  std::map<Debtor, Debt> debts_;
  Time next_sweep_ = kLongAgo;
};

}  // namespace hopstack
