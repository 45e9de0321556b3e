// Pings between the hosts of a lab, many at once and without a process for each.
#pragma once

#include "controlplane/host/linux/event_loop.h"
#include "tools/lab/namespaces/lab.h"
#include "tools/lab/rig/ground_truth.h"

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
  // Apart from the rest, so that the handlers still find it when the Pinger has moved.
  struct Receiver {
    void read_replies(int socket, bool ipv4);

    EventLoop loop;
    std::vector<EventLoop::Watch> watches;
    std::function<bool(uint32_t)> on_reply;
  };

  std::vector<Descriptor> sockets_;
  std::unique_ptr<Receiver> receiver_ = std::make_unique<Receiver>();
  std::vector<IpAddress> addresses_;
  uint32_t next_number_ = 0;
};

}  // namespace hopstack
