// A scenario's TCP flow between two of a lab's hosts: the kernel's cubic, sending all that it can.
#pragma once

#include <netinet/in.h>

#include "controlplane/host/linux/event_loop.h"
#include "tools/lab/namespaces/lab.h"

namespace hopstack {

// The loop's thread alone may use it, and the loop must not run once it is gone.
class TcpTransfer {
 public:
  // Is told of the bytes that the receiving application gets.
  using Listener = std::function<void(size_t bytes)>;

  static absl::StatusOr<std::unique_ptr<TcpTransfer>> open(const Lab& lab, NodePair hosts,
                                                           EventLoop& loop, Listener listener);

  void start();
  void stop();

 private:
  struct End {
    Descriptor socket;
    EventLoop::Watch watch;
  };

  TcpTransfer(EventLoop& loop, Listener listener) : loop_(loop), listener_(std::move(listener)) {}

  void accept_connection();

  EventLoop& loop_;
  const Listener listener_;
  sockaddr_in6 address_{.sin6_family = AF_INET6};
  End server_;  // until it has accepted
  End sender_;
  End receiver_;
};

}  // namespace hopstack
