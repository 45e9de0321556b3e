// Keeps a daemon's control plane busy: it changes routes through the API, and polls the status
// without a pause.
#pragma once

#include <atomic>
#include <thread>

#include "controlplane/api/client/client.h"

namespace hopstack {

class UpdateLoad {
 public:
  static constexpr int kUpdatesPerSecond = 10'000;

  // Its threads will run on `cpu`.
  static absl::StatusOr<std::unique_ptr<UpdateLoad>> open(const std::string& socket, int cpu);

  void start();
  void stop() { threads_.clear(); }

  // Those that the daemon has answered so far.
  uint64_t updates() const { return updates_; }
  uint64_t polls() const { return polls_; }

 private:
  explicit UpdateLoad(int cpu) : cpu_(cpu) {}
  void update_routes(const std::stop_token& stop);
  void poll_status(const std::stop_token& stop);

  const int cpu_;
  std::unique_ptr<Connection> for_updates_;
  std::unique_ptr<Connection> for_polls_;
  std::atomic<uint64_t> updates_ = 0;
  std::atomic<uint64_t> polls_ = 0;
  std::vector<std::jthread> threads_;
};

}  // namespace hopstack
