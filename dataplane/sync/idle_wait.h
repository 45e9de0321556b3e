// What an lcore does when it has found no work: it polls on for a moment, and then sleeps.
#pragma once

#include <absl/functional/function_ref.h>
#include <poll.h>

#include "dataplane/sync/mailbox.h"
#include "proto/planes/hardware.h"

namespace hopstack {

class IdleWait {
 public:
  // A pinned lcore has its core to itself, so it can afford to poll on for longer.
  IdleWait(Mailbox& mailbox, bool pinned) : mailbox_(mailbox), spin_for_(pinned ? 2ms : 0us) {}

  void watch_nothing();
  // What is to wake the lcore besides its mailbox. -1 stands for a queue that can only be polled.
  void watch(int fd);

  bool is_due(Duration idle) const {
    return idle >= (must_poll_ ? std::max<Duration>(spin_for_, 100us) : spin_for_);
  }
  // Returns early if `stay_awake` holds once the doorbell is armed. With `naps`, it returns soon in
  // any case, as it does where a queue can only be polled.
  void sleep(Duration idle, bool naps, Duration most, absl::FunctionRef<bool()> stay_awake);

 private:
  Mailbox& mailbox_;
  const Duration spin_for_;
  bool must_poll_ = false;
  std::array<pollfd, (kMaxQueuesPerPort + 1) * kMaxPorts + 2> watched_;
  size_t count_ = 0;
};

}  // namespace hopstack
