// When a source asks for a route: at once, and then ever more slowly while no answer comes. After
// each failure it holds off for longer. What a request is, and when to give up, is the protocol's.
#pragma once

#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

struct Backoff {
  Duration first;
  Duration longest;
};

class RouteSearch {
 public:
  // Requests are to leave from `on_due` alone, so that no answer arrives within another call.
  RouteSearch(Runtime& runtime, std::function<void()> on_due)
      : runtime_(runtime), timer_(runtime.timers, std::move(on_due)) {}

  void begin() {
    began_ = runtime_.now;
    ask_again();
  }
  // The requests so far no longer count as lost.
  void ask_again() {
    unanswered_ = 0;
    timer_.set(runtime_.now);
  }
  void ask_again_within(Duration delay) {
    unanswered_ = 0;
    timer_.set_at_latest(runtime_.after(delay));
  }
  void ask_again_by(Time time) { timer_.set_at_latest(time); }

  // Comes before on_request(), which makes the next wait longer.
  void await_answer(Backoff timeout, Duration at_least = {}) {
    timer_.set(runtime_.after(
        std::max(backed_off(timeout.first, unanswered_, timeout.longest), at_least)));
  }
  void on_request() { ++unanswered_; }
  // It counts as the answer to the last request.
  void on_failure(Backoff pause) {
    unanswered_ = std::max(unanswered_ - 1, 0);
    timer_.set(runtime_.after(backed_off(pause.first, failures_++, pause.longest)));
  }
  void forget_failures() { failures_ = 0; }
  void rest_until(Time time) { timer_.set(time); }

  int unanswered() const { return unanswered_; }
  int failures() const { return failures_; }
  Duration lasted() const { return runtime_.now - began_; }
  Time due() const { return timer_.deadline(); }

 private:
  Runtime& runtime_;
  Time began_;
  int unanswered_ = 0;
  int failures_ = 0;
  Timer timer_;
};

}  // namespace hopstack
