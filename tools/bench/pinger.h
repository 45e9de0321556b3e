// Pings between the hosts of a lab, many at once and without a process for each.
#pragma once

#include <poll.h>

#include "tools/lab/lab.h"

namespace hopstack {

class Pinger {
 public:
  static absl::StatusOr<Pinger> open(const Lab& lab);

  void send(NodeIndex from, NodeIndex to, uint32_t number) const;
  // Passes on the number of each reply, until `deadline` or until `on_reply` returns false.
  void receive_until(Time deadline, const std::function<bool(uint32_t)>& on_reply);

 private:
  std::vector<Descriptor> sockets_;
  std::vector<pollfd> watched_;
  std::vector<Address> addresses_;
};

}  // namespace hopstack
