#include "controlplane/runtime/timers.h"

namespace hopstack {

void Timers::fire(Time now) {
  while (next_deadline() <= now) {
    Timer& timer = *queue_.begin()->second;
    timer.cancel();
    const std::function<void()> action = timer.action_;
    action();
  }
}

void Timer::set(Time deadline) {
  if (!is_set()) {
    entry_ = queue_.emplace(deadline, this);
  } else if (entry_->first != deadline) {
    auto node = queue_.extract(entry_);
    node.key() = deadline;
    entry_ = queue_.insert(std::move(node));
  }
}

void Timer::set_at_latest(Time deadline) {
  if (!is_set() || deadline < entry_->first) set(deadline);
}

void Timer::cancel() {
  if (is_set()) queue_.erase(entry_);
  entry_ = queue_.end();
}

}  // namespace hopstack
