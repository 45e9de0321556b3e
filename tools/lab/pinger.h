// Pings between the hosts of a lab, many at once and without a process for each.
#pragma once

#include <poll.h>

#include "tools/lab/lab.h"
#include "tools/rig/ground_truth.h"

namespace hopstack {

class Pinger {
 public:
  struct Host {
    std::string space;  // its network namespace
    IpAddress address;
  };

  // A host can ping those of its own family, each of which goes by its place in the list.
  static absl::StatusOr<Pinger> open(const std::vector<Host>& hosts);
  // The lab's nodes, at these addresses.
  static absl::StatusOr<Pinger> open(const Lab& lab, const std::vector<IpAddress>& addresses);

  void send(NodeIndex from, NodeIndex to, uint32_t number, size_t payload_size = 0) const;
  // Passes on the number of each reply, until `deadline` or until `on_reply` returns false.
  void receive_until(Time deadline, const std::function<bool(uint32_t)>& on_reply);

  // Pings until each pair has had an answer, and returns those that have had none by `limit`.
  // Answers to the pings of an earlier call do not count.
  std::vector<NodePair> find_silent(const std::vector<NodePair>& pairs, Duration limit,
                                    Duration again_after = 250ms);

 private:
  std::vector<Descriptor> sockets_;
  std::vector<pollfd> watched_;
  std::vector<IpAddress> addresses_;
  uint32_t next_number_ = 0;
};

}  // namespace hopstack
