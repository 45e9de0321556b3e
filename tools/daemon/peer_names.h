// Looks up the host names of the config's peers, again and again, and tells the node where they
// are. For the control loop's strand.
#pragma once

#include <map>

#include "controlplane/config/config.h"
#include "tools/daemon/control_loop.h"

namespace hopstack {

class PeerNames {
 public:
  explicit PeerNames(ControlLoop& loop);

  // To be called at the start, and when the config has changed.
  void follow(const std::vector<HostPort>& names, Node& node, Time now);
  std::vector<std::string> warnings() const;

 private:
  struct Peer {
    std::vector<SocketAddress> endpoints;  // they stay while the name does not resolve
    std::string trouble;
    Time asked = kLongAgo;
    bool is_asking = false;
  };
  struct Answers;

  void tick(Node& node, Time now);
  void ask(const HostPort& name);
  void take_answers(Node& node, Time now);

  ControlLoop& loop_;
  std::map<HostPort, Peer> peers_;
  bool is_ticking_ = false;
  // A lookup cannot be broken off, so its thread may outlive this object.
  const std::shared_ptr<Answers> answers_;
};

}  // namespace hopstack
