// The running data plane as the daemon sees it, with none of DPDK's headers. One thread at a time.
#pragma once

#include <absl/functional/function_ref.h>

#include <deque>

#include "dataplane/ports/device.h"
#include "dataplane/ports/eal.h"
#include "dataplane/sync/capture.h"
#include "dataplane/sync/flow_table.h"
#include "dataplane/sync/host_descriptors.h"
#include "proto/planes/handover.h"
#include "proto/planes/table_update.h"

namespace hopstack {

class Lcore;
struct SharedState;

class Dataplane {
 public:
  static constexpr size_t kMaxBacklog = 16384;

  struct Options {
    Address self;
    std::vector<DeviceSpec> ports;
    std::vector<int> cpus;  // an lcore on each; if empty, one that is not pinned
    MemoryKind memory = MemoryKind::kAuto;
    unsigned mbufs = 0;  // as many as the ports and lcores need, if zero
    HostDescriptors host;

    bool needs_hugepages() const {
      return memory == MemoryKind::kHugepages ||
             std::ranges::count(ports, PortKind::kPci, &DeviceSpec::kind) > 0;
    }
  };

  struct PortTraffic {
    uint64_t received = 0;
    uint64_t sent = 0;
    uint64_t missed = 0;
  };

  // The first three add up to the next four whenever no frame is on its way; see Counters.
  struct FrameCounts {
    uint64_t received = 0;
    uint64_t from_host = 0;
    uint64_t from_node = 0;
    uint64_t sent = 0;
    uint64_t to_host = 0;
    uint64_t to_node = 0;
    uint64_t dropped = 0;
    uint64_t offloaded = 0;
  };

  struct ControlTraffic {
    uint64_t frames = 0;
    uint64_t bytes = 0;
  };

  // No port is open yet, and no lcore runs.
  static absl::StatusOr<std::unique_ptr<Dataplane>> create(Options options);
  Dataplane(const Dataplane&) = delete;
  Dataplane& operator=(const Dataplane&) = delete;
  ~Dataplane();

  // Once the ports are open, so that they have had the first pick of the memory.
  void prepare_fast_path();
  void start_lcores();
  // They carry out the orders that are in the ring first.
  void stop_lcores();

  absl::Status open_port(PortId port);
  // Lcores take frames from an open port once they know its address.
  void serve_port(PortId port, const MacAddress& mac, int twin);
  void close_port(PortId port);
  // The UDP port needs no opening.
  bool is_open(PortId port) const {
    return ports_[index_of(port)] != nullptr &&
           options_.ports[index_of(port)].kind != PortKind::kUdp;
  }
  // Null unless the port is a device of DPDK's, and open.
  const Device* device(PortId port) const {
    return dynamic_cast<const Device*>(ports_[index_of(port)].get());
  }

  // Publishes the updates, and then passes the orders on. False if some orders did not fit into
  // the ring; they go with the next call.
  [[nodiscard]] bool submit(std::vector<TableUpdate> updates,
                            std::vector<std::pair<Order, Bytes>> orders);

  // Takes a batch of reports. If it returns false, none is left, and report_fd() turns readable
  // when the next one comes.
  [[nodiscard]] bool take_reports(absl::FunctionRef<void(const Report&, ByteView)> take);
  int report_fd() const;

  // Any thread. Null while there is another.
  std::unique_ptr<Capture> capture(uint32_t ports) const;

  // For the one thread that installs flows.
  FlowTable& flows();

  DropCounters drops() const;
  // See LinkMeter.
  ByteCounts bytes_over(Label link) const;
  // See GuestMeter.
  uint64_t guest_bytes(GuestNumber guest, QueueId direction) const;
  FrameCounts frames() const;
  PortTraffic traffic(PortId port) const;
  // The frames that orders have put on a port as they were.
  ControlTraffic control_traffic() const { return control_traffic_; }
  unsigned buffers() const;
  unsigned buffers_in_use() const;
  size_t lcores() const { return std::max<size_t>(options_.cpus.size(), 1); }
  MemoryKind memory() const { return eal_->memory(); }

 private:
  Dataplane(Options options, std::unique_ptr<Eal> eal);
  void wake_lcores();

  // In the order in which they depend on each other.
  const Options options_;
  std::unique_ptr<Eal> eal_;
  std::vector<std::unique_ptr<Port>> ports_;
  std::vector<std::unique_ptr<Port>> twins_;
  std::unique_ptr<SharedState> shared_;
  std::vector<std::unique_ptr<Lcore>> lcores_;
  std::deque<std::pair<Order, Bytes>> backlog_;
  DropCounters drops_;
  ControlTraffic control_traffic_;
};

}  // namespace hopstack
