// Runs the node on a small thread pool: the node itself on one strand, and its jobs beside it. It
// feeds the node the data plane's reports and the time, and does what the node wants done.
#pragma once

#include "controlplane/node.h"
#include "dataplane/lcore/dataplane.h"

namespace hopstack {

class ControlLoop {
 public:
  // Runs on the strand, where it may use the node, the data plane and the ports.
  using Action = std::function<void(Node&, Time)>;

  ControlLoop(Node& node, Dataplane& dataplane);
  ControlLoop(const ControlLoop&) = delete;
  ControlLoop& operator=(const ControlLoop&) = delete;
  ~ControlLoop();

  // The action has to read all that there is.
  void on_readable(int fd, Action action);
  void after(Duration delay, Action action);
  void every(Duration interval, const Action& action);

  // Any thread.
  void post(Action action);
  // For threads outside the pool: waits until the action has run. False if the loop has stopped.
  [[nodiscard]] bool call(const Action& action);

  // To be set before run(). They are called on the strand.
  void on_host_routes(std::function<void(HostRoutes)> take);
  void on_files(std::function<void(StoredFiles)> store);
  // The same, for when the edge has a new table of whose each address is.
  void on_networks_changed(std::function<void(const Networks&)> notice);

  // Returns what stop() is given, once the node has said goodbye.
  absl::Status run();
  void stop(absl::Status result);

 private:
  class Pool;
  std::unique_ptr<Pool> pool_;
};

}  // namespace hopstack
