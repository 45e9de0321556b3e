// TCP connections with cubic, which a thread keeps as busy as they can be.
#pragma once

#include <thread>

#include "tools/lab/namespaces/pinger.h"

namespace hopstack {

class BulkFlows {
 public:
  struct Plan {
    std::string client;  // its network namespace
    Pinger::Host server;
    size_t count;
    bool is_download = false;
  };

  static absl::StatusOr<std::unique_ptr<BulkFlows>> start(const Plan& plan);

  uint64_t received() const { return received_; }

 private:
  BulkFlows() = default;
  void run(const std::stop_token& stop);

  std::vector<Descriptor> senders_;
  std::vector<Descriptor> receivers_;
  std::atomic<uint64_t> received_ = 0;
  std::jthread thread_;
};

}  // namespace hopstack
