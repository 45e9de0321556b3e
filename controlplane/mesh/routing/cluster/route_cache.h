// The cluster routes that a head has seen found, kept for its other members.
#pragma once

#include "controlplane/mesh/routing/cluster/message_sender.h"

namespace hopstack::cluster {

class RouteCache {
 public:
  static constexpr size_t kMaxRoutes = 1024;
  static constexpr Duration kLifetime = 300s;

  struct Entry {
    Heads heads;
    Time until;
  };

  void add(Time now, Address destination, Heads heads) {
    if (entries_.size() == kMaxRoutes && !entries_.contains(destination)) {
      entries_.erase(std::ranges::min_element(
          entries_, {}, [](const auto& entry) { return entry.second.until; }));
    }
    entries_[destination] = {std::move(heads), now + kLifetime};
  }

  const Heads* find(Time now, Address destination) const {
    const auto found = entries_.find(destination);
    return found != entries_.end() && now < found->second.until ? &found->second.heads : nullptr;
  }

  void forget(Address destination) { entries_.erase(destination); }
  void clear() { entries_.clear(); }
  // Some may have expired.
  const std::map<Address, Entry>& entries() const { return entries_; }

 private:
  std::map<Address, Entry> entries_;
};

}  // namespace hopstack::cluster
