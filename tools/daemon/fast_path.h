// Decides whether flows may stay on the lcores, and which. It has a thread of its own while the
// config lets any do so. Any thread may call it.
#pragma once

#include <mutex>
#include <thread>

#include "controlplane/config/config.h"
#include "proto/planes/networks.h"
#include "tools/daemon/offloaded_flows.h"

namespace hopstack {

class FastPath {
 public:
  struct State {
    bool is_on = false;
    std::string reason;  // for its being off
    size_t flows = 0;
  };

  FastPath(const Config& config, FlowTable& table, std::function<void(const std::string&)> log);
  FastPath(const FastPath&) = delete;
  FastPath& operator=(const FastPath&) = delete;
  ~FastPath();

  // The flows that these concern have to pass Linux and the edge again. For one thread only.
  void set_config(const GatewayConfig& config);
  void set_networks(const Networks& networks);

  State state() const;
  std::vector<OffloadedFlows::View> flows() const;
  bool is_twin(const std::string& interface) const {
    return std::ranges::count(twins_, interface) > 0;
  }

 private:
  class Worker;

  void revoke_within(const IpPrefixes& prefixes);
  void stop();
  void take_turn();
  void set_state(const std::string& reason);

  const std::string tap_;
  std::vector<std::string> twins_;
  FlowTable& table_;
  const std::function<void(const std::string&)> log_;

  std::atomic<FastPathMode> mode_ = FastPathMode::kOff;
  Networks networks_;

  mutable std::mutex state_mutex_;
  State state_;
  IpPrefixes to_revoke_;
  mutable std::mutex worker_mutex_;
  std::unique_ptr<Worker> worker_;
  std::jthread thread_;
};

}  // namespace hopstack
