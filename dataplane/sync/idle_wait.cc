#include "dataplane/sync/idle_wait.h"

#include <sys/socket.h>

namespace hopstack {
namespace {

// Where queues must be polled, each nap is a small share of the idle time so far. A first frame
// thus waits little after a short lull, and a long lull costs little.
constexpr int kIdlePerNap = 16;
constexpr Duration kLongestNap = 10ms;

}  // namespace

void IdleWait::watch_nothing() {
  must_poll_ = false;
  count_ = 0;
  watch(mailbox_.doorbell.fd());
}

void IdleWait::watch(int fd) {
  if (fd < 0) {
    must_poll_ = true;
  } else {
    watched_[count_++] = {.fd = fd, .events = POLLIN};
  }
}

void IdleWait::sleep(Duration idle, bool naps, Duration most,
                     absl::FunctionRef<bool()> stay_awake) {
  mailbox_.doorbell.arm();
  if (must_poll_ || naps) most = std::min({most, idle / kIdlePerNap, kLongestNap});
  const timespec timeout = to_timespec(most);
  const bool woken =
      !mailbox_.has_mail() && !stay_awake() &&
      ppoll(watched_.data(), count_, most != Duration::max() ? &timeout : nullptr, nullptr) > 0;
  mailbox_.doorbell.disarm();
  if (!woken) return;

  if (watched_[0].revents != 0) mailbox_.doorbell.silence();
  for (pollfd& watched : std::span(watched_).first(count_)) {
    // A socket whose interface went down stays in error until it is asked why. Anything else in
    // error, such as a TAP that was deleted, would keep the lcore awake for ever.
    int error = 0;
    socklen_t size = sizeof error;
    if ((watched.revents & (POLLERR | POLLNVAL)) != 0 &&
        getsockopt(watched.fd, SOL_SOCKET, SO_ERROR, &error, &size) != 0) {
      watched.fd = -1;
    }
  }
}

}  // namespace hopstack
