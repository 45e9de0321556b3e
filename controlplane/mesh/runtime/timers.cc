#include "controlplane/mesh/runtime/timers.h"

#include <utility>

#include "proto/base/growth.h"

namespace hopstack {

void Timers::fire(Time now) {
  while (next_deadline() <= now) {
    Timer& timer = *heap_.front().timer;
    timer.cancel();
    const std::function<void()> action = timer.action_;
    action();
  }
}

void Timers::set(Timer& timer, Time deadline) {
  timer.turn_ = turns_++;
  if (timer.is_set()) return sift(timer.place_, {deadline, &timer});
  grow_to(heap_, heap_.size() + 1);
  sift(heap_.size() - 1, {deadline, &timer});
}

void Timers::cancel(Timer& timer) {
  const size_t hole = std::exchange(timer.place_, Timer::kUnset);
  const Entry last = heap_.back();
  heap_.pop_back();
  if (hole < heap_.size()) sift(hole, last);
}

bool Timers::is_before(const Entry& one, const Entry& other) {
  return one.deadline != other.deadline
             ? one.deadline < other.deadline
             : static_cast<int32_t>(one.timer->turn_ - other.timer->turn_) < 0;
}

void Timers::sift(size_t hole, Entry entry) {
  const auto fill_hole = [&](const Entry& with) {
    heap_[hole] = with;
    with.timer->place_ = static_cast<uint32_t>(hole);
  };
  for (; hole > 0 && is_before(entry, heap_[(hole - 1) / 2]); hole = (hole - 1) / 2)
    fill_hole(heap_[(hole - 1) / 2]);
  for (size_t child = 2 * hole + 1; child < heap_.size(); child = 2 * hole + 1) {
    if (child + 1 < heap_.size() && is_before(heap_[child + 1], heap_[child])) ++child;
    if (!is_before(heap_[child], entry)) break;
    fill_hole(heap_[child]);
    hole = child;
  }
  fill_hole(entry);
}

}  // namespace hopstack
