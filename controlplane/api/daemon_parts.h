// What the API, the metrics and the page need of the daemon that serves them.
#pragma once

#include "controlplane/host/host_report.h"
#include "controlplane/host/view/state_files.h"
#include "controlplane/mesh/node.h"
#include "proto/management.pb.h"
#include "proto/planes/capture.h"

namespace hopstack {

// The one thread that may use the node.
class Strand {
 public:
  using Action = std::function<void(Node&, Time)>;

  virtual ~Strand() = default;

  // For other threads: waits until the action has run. False if the daemon is stopping.
  [[nodiscard]] virtual bool call(const Action& action) = 0;
};

class DataplaneView {
 public:
  virtual ~DataplaneView() = default;

  // For the strand. It fills in the lcores, the ports, the counts of frames and the fast path.
  virtual void describe(const Node& node, api::v1::Status& status) const = 0;
  // What the guest has sent through the uplink, and has received.
  virtual ByteCounts guest_bytes(GuestNumber guest) const = 0;

  // Any thread. The `limit` flows with the most bytes, or all if that is zero.
  virtual void describe_flows(size_t limit, api::v1::Flows& flows) const = 0;
  // Any thread. `ports` has a bit for each. Null while there is another.
  virtual std::unique_ptr<FrameCapture> capture(uint32_t ports) const = 0;
};

struct DaemonParts {
  Strand& strand;
  const DataplaneView& dataplane;
  // With the warnings of the daemon's other parts. For the strand.
  std::function<HostReport()> host_report;
  std::function<absl::Status(Node&, Time)> reload;
  StateFiles& files;
  std::string config_file;
};

}  // namespace hopstack
