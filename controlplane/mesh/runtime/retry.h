// Does something again and again, ever more slowly, until it is put off or destroyed.
#pragma once

#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class Retry {
 public:
  // `attempt` is told how many came before it. It may destroy this object.
  Retry(Runtime& runtime, Duration first, Duration longest, std::function<void(int)> attempt)
      : runtime_(runtime),
        first_(first),
        longest_(longest),
        attempt_(std::move(attempt)),
        timer_(runtime.timers, [this] { try_again(); }) {}

  // Begins afresh, with an attempt in `delay`.
  void start(Duration delay = {}) {
    attempts_ = 0;
    timer_.set(runtime_.after(delay));
  }
  // The same, with an attempt from within this call.
  void start_now() {
    attempts_ = 0;
    try_again();
  }

 private:
  void try_again() {
    timer_.set(runtime_.after(backed_off(first_, attempts_, longest_)));
    const std::function<void(int)> attempt = attempt_;
    attempt(attempts_++);
  }

  Runtime& runtime_;
  const Duration first_;
  const Duration longest_;
  const std::function<void(int)> attempt_;
  int attempts_ = 0;
  Timer timer_;
};

}  // namespace hopstack
