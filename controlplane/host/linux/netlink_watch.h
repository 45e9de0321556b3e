// Turns readable whenever something of the kinds that are asked for changes in the kernel.
#pragma once

#include <sys/socket.h>

#include "controlplane/host/linux/netlink_socket.h"

namespace hopstack {

class NetlinkWatch {
 public:
  static absl::StatusOr<NetlinkWatch> open(int bus, std::initializer_list<int> groups) {
    NetlinkWatch watch;
    ASSIGN_OR_RETURN(watch.socket_, NetlinkSocket::open(bus, groups));
    return watch;
  }

  int fd() const { return socket_.fd(); }
  // What has changed is to be asked afresh, so the messages need not be understood, or all there.
  // False if nothing has.
  bool drain() const {
    bool has_news = false;
    for (char byte = 0; recv(fd(), &byte, 1, MSG_DONTWAIT) > 0 || errno == ENOBUFS; errno = 0)
      has_news = true;
    return has_news;
  }

 private:
  NetlinkSocket socket_;
};

}  // namespace hopstack
