// A node's one table of deadlines. There is no clock in it: the node is told the time.
#pragma once

#include <functional>
#include <vector>

#include "proto/base/clock.h"

namespace hopstack {

class Timer;

class Timers {
 public:
  Time next_deadline() const { return heap_.empty() ? kNever : heap_.front().deadline; }

  // Fires what is due: the earliest first, and equals in the order in which they were set. An
  // action may destroy its own timer.
  void fire(Time now);

 private:
  friend class Timer;

  struct Entry {
    Time deadline;
    Timer* timer;
  };

  void set(Timer& timer, Time deadline);
  void cancel(Timer& timer);
  static bool is_before(const Entry& one, const Entry& other);
  // Moves the hole up or down to where the entry belongs, and puts that there.
  void sift(size_t hole, Entry entry);

  std::vector<Entry> heap_;
  uint32_t turns_ = 0;
};

class Timer {
 public:
  Timer(Timers& timers, std::function<void()> action)
      : timers_(timers), action_(std::move(action)) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  bool is_set() const { return place_ != kUnset; }
  Time deadline() const { return is_set() ? timers_.heap_[place_].deadline : kNever; }
  void set(Time time) {
    if (!is_set() || time != deadline()) timers_.set(*this, time);
  }
  void set_at_latest(Time time) { set(std::min(time, deadline())); }
  void cancel() {
    if (is_set()) timers_.cancel(*this);
  }

 private:
  friend class Timers;
  static constexpr uint32_t kUnset = UINT32_MAX;

  Timers& timers_;
  uint32_t place_ = kUnset;  // in the heap
  uint32_t turn_ = 0;
  std::function<void()> action_;
};

// `first`, doubled `times` times, but no more than `most`.
inline Duration backed_off(Duration first, int times, Duration most) {
  return std::min(first * (int64_t{1} << std::min(times, 20)), most);
}

}  // namespace hopstack
