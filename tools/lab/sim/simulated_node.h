// One simulated machine: the daemon's node, tables and datapath, joined without threads or rings.
// It knows nothing of the mesh but what arrives at its ports.
#pragma once

#include "controlplane/mesh/node.h"
#include "dataplane/datapath.h"
#include "dataplane/queues/queues.h"

namespace hopstack {

class SimulatedNode : private PacketSink {
 public:
  class Environment {
   public:
    virtual ~Environment() = default;
    virtual void on_frame(PortId port, ByteView frame) = 0;
    // A frame that on_frame() may get later.
    virtual void on_frame_queued(ByteView /*frame*/) {}
    virtual void on_packet(ByteView packet) = 0;

    StoredFiles files;  // the state folder, which outlasts a restart
  };

  SimulatedNode(Environment& environment, const NodeConfig& config, const KeyPair& identity,
                uint8_t machine, const SecretKey& seed, Time now);

  void set_port(Time now, PortId port, const PortState& state);
  void receive(Time now, PortId port, ByteView frame);
  void send_packet(Time now, ByteView packet);
  // Lets `action` call the node, and then does what the node wants done.
  void drive(Time now, absl::FunctionRef<void(Node&)> action);

  const Node& node() const { return node_; }
  const Tables& tables() const { return tables_; }
  DropCounters drops() const;
  bool has_queued_frames() const { return queues_ != nullptr && !queues_->is_empty(); }
  Time next_deadline() const {
    return std::min(node_.next_deadline(), has_queued_frames() ? queues_->next_release() : kNever);
  }

 private:
  static constexpr size_t kQueuedFrames = 4096;

  void to_port(PortId port, ByteView frame) override;
  void to_host(ByteView packet) override { environment_.on_packet(packet); }
  bool to_control(Priority priority, const Report& report, ByteView bytes) override;

  void process(ByteView bytes, absl::FunctionRef<std::optional<PortId>(Buffer&)> step);
  void pump(Time now);
  void begin(Time now) { datapath_.begin(tables_, now_ = now); }

  Environment& environment_;
  Node node_;
  Tables tables_;
  Counters counters_;
  Datapath datapath_;
  Time now_;
  std::unique_ptr<Queues> queues_;  // once there is a bottleneck
  std::vector<MacAddress> macs_;
  std::vector<std::pair<Report, Bytes>> reports_;
};

}  // namespace hopstack
