// Runs the node on a small thread pool: the node itself on one strand, and its jobs beside it. It
// feeds the node the data plane's reports and the time, and does what the node wants done.
#pragma once

#include "controlplane/api/daemon_parts.h"
#include "controlplane/host/linux/event_loop.h"
#include "dataplane/lcore/dataplane.h"

namespace asio {
class thread_pool;  // NOLINT(readability-identifier-naming)
}

namespace hopstack {

// Its actions run on the strand, where they may use the node, the data plane and the ports.
class ControlLoop final : public Strand {
 public:
  // Each is called on the strand.
  struct Listener {
    std::function<void(HostRoutes)> on_host_routes;
    std::function<void(StoredFiles)> on_files;
    // The edge has a new table of whose each address is.
    std::function<void(const Networks&)> on_networks;
  };

  ControlLoop(Node& node, Dataplane& dataplane);
  ~ControlLoop() override;

  // The strand's own loop, for handlers that need no node.
  EventLoop& events() { return strand_; }
  void on_readable(int fd, Action action);
  void after(Duration delay, Action action);
  void every(Duration interval, const Action& action);

  // Any thread.
  void post(Action action);
  [[nodiscard]] bool call(const Action& action) override;

  // Returns what stop() is given, once the node has said goodbye.
  absl::Status run(Listener listener);
  void stop(absl::Status result);

 private:
  void take_reports(Time now);
  void perform(const Action& action);

  Node& node_;
  Dataplane& dataplane_;
  Listener listener_;
  // The strand has a thread of its own, which saves waking another for every frame.
  EventLoop strand_;
  std::vector<EventLoop::Watch> watches_;
  Alarm deadline_;
  bool taking_more_ = false;
  absl::Status result_;
  const std::unique_ptr<asio::thread_pool> workers_;
};

}  // namespace hopstack
