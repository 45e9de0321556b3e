// A node's one table of deadlines. There is no clock in it: the node is told the time.
#pragma once

#include <functional>
#include <map>

#include "proto/base/clock.h"

namespace hopstack {

class Timer;

class Timers {
 public:
  Time next_deadline() const { return queue_.empty() ? kNever : queue_.begin()->first; }

  // Fires what is due, earliest first. An action may destroy its own timer.
  void fire(Time now);

 private:
  friend class Timer;
  using Queue = std::multimap<Time, Timer*>;
  Queue queue_;
};

class Timer {
 public:
  Timer(Timers& timers, std::function<void()> action)
      : queue_(timers.queue_), entry_(queue_.end()), action_(std::move(action)) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  bool is_set() const { return entry_ != queue_.end(); }
  Time deadline() const { return is_set() ? entry_->first : kNever; }
  void set(Time deadline);
  void set_at_latest(Time deadline);
  void cancel();

 private:
  friend class Timers;
  Timers::Queue& queue_;
  Timers::Queue::iterator entry_;
  std::function<void()> action_;
};

// `first`, doubled `times` times, but no more than `most`.
inline Duration backed_off(Duration first, int times, Duration most) {
  return std::min(first * (int64_t{1} << std::min(times, 20)), most);
}

}  // namespace hopstack
