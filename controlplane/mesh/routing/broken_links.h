// The links that a node has lately found broken, and keeps off for a while.
#pragma once

#include "controlplane/mesh/routing/path.h"
#include "proto/base/clock.h"

namespace hopstack {

class BrokenLinks {
 public:
  // By then the news has got round, or the link is back.
  static constexpr Duration kShunFor = 3s;

  explicit BrokenLinks(size_t capacity) : capacity_(capacity) {}

  void note(Time now, LinkId link) {
    std::erase_if(breaks_, [link](const Break& known) { return known.link == link; });
    if (breaks_.size() == capacity_) breaks_.erase(breaks_.begin());
    breaks_.push_back({link, now});
  }

  // Those that were noted after `then`, the oldest first.
  std::vector<LinkId> since(Time then) const {
    std::vector<LinkId> links;
    for (const Break& known : breaks_) {
      if (known.at > then) links.push_back(known.link);
    }
    return links;
  }

  std::vector<LinkId> shunned(Time now) const { return since(now - kShunFor); }

  // When the next one is no longer shunned.
  Time next_pardon(Time now) const {
    const auto next = std::ranges::upper_bound(breaks_, now - kShunFor, {}, &Break::at);
    return next != breaks_.end() ? next->at + kShunFor : kNever;
  }

 private:
  struct Break {
    LinkId link;
    Time at;
  };

  const size_t capacity_;
  std::vector<Break> breaks_;
};

}  // namespace hopstack
