// Pings between the hosts of a lab, many at once and without a process for each.
#pragma once

#include <poll.h>

#include "tools/bench/routers.h"

namespace hopstack {

class Pinger {
 public:
  static absl::StatusOr<Pinger> open(const RoutedLab& mesh);

  void send(NodeIndex from, NodeIndex to, uint32_t number) const;
  // Passes on the number of each reply, until `deadline` or until `on_reply` returns false.
  void receive_until(Time deadline, const std::function<bool(uint32_t)>& on_reply);

  // Pings until each pair has had an answer, and returns how many have had one by `limit`.
  size_t wait_for_answers(const std::vector<std::pair<NodeIndex, NodeIndex>>& pairs,
                          Duration limit);

 private:
  std::vector<Descriptor> sockets_;
  std::vector<pollfd> watched_;
  std::vector<IpAddress> addresses_;
};

}  // namespace hopstack
