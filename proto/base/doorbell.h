// Wakes a thread that sleeps until a ring has something for it, at the price of a system call only
// if it does sleep.
#pragma once

#include <sys/eventfd.h>

#include <atomic>

#include "proto/base/descriptor.h"

namespace hopstack {

class Doorbell {
 public:
  int fd() const { return event_.get(); }

  // The sleeper calls this, then looks at its rings once more, and only then waits on fd().
  void arm() {
    armed_.store(true, std::memory_order_relaxed);
    std::atomic_thread_fence(std::memory_order_seq_cst);
  }
  void disarm() { armed_.store(false, std::memory_order_relaxed); }
  // After fd() has turned readable.
  void silence() const {
    eventfd_t rings = 0;
    eventfd_read(fd(), &rings);
  }

  // Any thread, after it has put something into a ring.
  void ring() {
    std::atomic_thread_fence(std::memory_order_seq_cst);
    if (armed_.load(std::memory_order_relaxed) && armed_.exchange(false)) eventfd_write(fd(), 1);
  }

 private:
  Descriptor event_{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
  std::atomic<bool> armed_ = false;
};

}  // namespace hopstack
