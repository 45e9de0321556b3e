// While data passes through a node, it looks at each link now and then, and tells the neighbours
// whose data comes without their probes. Those are likely to be stuck in a slow device's queue,
// which a burst may have filled before the first of them.
#pragma once

#include "controlplane/mesh/links/links.h"

namespace hopstack {

class DataNotices {
 public:
  DataNotices(Runtime& runtime, Links& links)
      : runtime_(runtime), links_(links), timer_(runtime.timers, [this] { look(); }) {}

  // The data plane has told of a frame. It does not say which link that has come by.
  void on_data() {
    last_data_ = runtime_.now;
    timer_.set_at_latest(runtime_.now + kLookEvery);
  }

 private:
  // At 64 kbit/s one frame takes half of the time in which the sender must have its notice.
  static constexpr Duration kLookEvery = 50ms;
  // Twice the longest pause between the reports of a steady flow.
  static constexpr Duration kLookOnFor = 1s;

  void look() {
    links_.tell_of_data();
    if (runtime_.now - last_data_ < kLookOnFor) timer_.set(runtime_.now + kLookEvery);
  }

  Runtime& runtime_;
  Links& links_;
  Time last_data_;
  Timer timer_;
};

}  // namespace hopstack
