// A rig's nodes and the links between them, in virtual time. The same seed gives the same run.
#pragma once

#include <absl/container/btree_map.h>

#include <random>
#include <set>

#include "controlplane/config/config_reader.h"
#include "tools/lab/rig/ground_truth.h"
#include "tools/lab/rig/link_model.h"
#include "tools/lab/rig/rig.h"
#include "tools/lab/sim/simulated_node.h"

namespace hopstack {

class Network {
 public:
  static constexpr Duration kDefaultDelay = 1ms;

  // What a data frame has been through. The network notes it; the frame does not bear it.
  struct Trace {
    std::vector<NodeIndex> nodes;
    size_t header_size = 0;  // the largest on the way, labels included
  };

  struct Traffic {
    uint64_t control_frames = 0;
    uint64_t control_bytes = 0;
    uint64_t data_frames = 0;
  };

  // No node runs until it is started.
  static absl::StatusOr<std::unique_ptr<Network>> build(Rig rig, uint64_t seed,
                                                        const FileReader& read_file);

  Time now() const { return now_; }
  void run_until(Time until);
  // Runs the next thing that is due by then. If there is none, it is `until` and this is false.
  bool run_next(Time until);
  void run_for(Duration span) { run_until(now_ + span); }

  void start(NodeIndex node);
  // Starts those that the rig does not hold back, each at a moment of its own.
  void start_all();
  void stop(NodeIndex node, bool gracefully);
  // All events but moves.
  void apply(const Event& event);
  void set_link(size_t link, bool works, bool has_carrier = true);
  // These pairs are in range now, and no others. A link needs both: a mend does not bring its ends
  // closer, and a move does not undo a cut.
  void set_radio_pairs(const std::vector<NodePair>& pairs);
  LinkProperties& properties(size_t link) { return rig_.links[link].properties; }
  std::optional<Point>& position(NodeIndex node) { return rig_.nodes[node].position; }
  // Each frame is delayed by up to this much more, so that frames overtake each other.
  void set_jitter(Duration jitter) { jitter_ = jitter; }

  void send_packet(NodeIndex from, ByteView packet);
  void inject_frame(NodeIndex to, PortId port, ByteView frame);
  void drive(NodeIndex node, absl::FunctionRef<void(Node&)> action);

  const Rig& rig() const { return rig_; }
  size_t size() const { return slots_.size(); }
  // Null while the node is stopped.
  const SimulatedNode* simulated(NodeIndex node) const { return slots_[node].running.get(); }
  Address address(NodeIndex node) const { return address_of(slots_[node].identity.public_key); }
  // These take effect at the next start.
  NodeConfig& config(NodeIndex node);
  KeyPair& identity(NodeIndex node) { return slots_[node].identity; }
  StoredFiles& files(NodeIndex node) { return slots_[node].files; }
  // Both ends run, and data can cross both ways.
  bool is_usable(size_t link) const;
  GroundTruth ground_truth() const {
    return {rig_, [this](size_t link) { return is_usable(link); }};
  }
  const Traffic& traffic(NodeIndex node) const { return slots_[node].traffic; }
  // Of all that run.
  DropCounters drops() const;
  // Those that its model gets.
  Dice dice_of(size_t link) const { return dice_.branch(link); }
  std::mt19937_64& random() { return random_; }

  // Neither may call back into the network.
  std::function<void(NodeIndex, ByteView packet, const Trace&)> on_host_packet;
  std::function<void(NodeIndex, PortId, ByteView frame)> on_transmission;

 private:
  struct InFlight {
    Bytes bytes;
    Trace trace;
    MacAddress destination;
  };

  // A frame arrives or, without one, the node's deadline has come.
  struct PendingEvent {
    NodeIndex node;
    PortId port;
    std::shared_ptr<const InFlight> frame;
    uint32_t order = 0;  // within its step
  };

  struct Attachment {
    uint32_t link;
    uint8_t side;
    PortId far_port;
    NodeIndex far_node;
  };

  // A node with its ports. What it sends stays here until the network collects it, so that nodes
  // can run side by side and the outcome is still the same.
  struct NodeSlot : SimulatedNode::Environment {
    struct Output {
      std::optional<PortId> port;  // or else to the host
      std::shared_ptr<const InFlight> frame;
    };

    void on_frame(PortId port, ByteView frame) override;
    void on_frame_queued(ByteView frame) override;
    void on_packet(ByteView packet) override;
    Trace trace_so_far(const FrameHeader& frame);
    void undergo(Time now, PendingEvent& event);

    NodeIndex index = 0;
    std::unique_ptr<SimulatedNode> running;
    Time wakes = kNever;
    Time deadline = kNever;
    const Trace* arriving = nullptr;
    absl::btree_map<Bytes, Trace> queued_traces;  // by identity_of()
    std::vector<Output> outputs;
    std::vector<std::vector<Attachment>> ports;
    Traffic traffic;
    KeyPair identity;
    std::unique_ptr<NodeConfig> next_config;  // null while it is that of the running node
  };

  struct ModelledLink {
    LinkModel model;
    Time wakes = kNever;
  };

  struct LinkState {
    bool works = true;
    bool has_carrier = true;
    bool is_in_range = true;
    std::unique_ptr<ModelledLink> modelled;  // null for as long as the link has been plain

    bool carries() const { return works && is_in_range; }
  };

  Network(Rig rig, uint64_t seed) : rig_(std::move(rig)), random_(seed), dice_(seed) {
    rig_.seed = seed;
  }

  void run_step(std::vector<PendingEvent>& happenings);
  void collect(NodeSlot& slot);
  void transmit(const NodeSlot& slot, PortId port, const std::shared_ptr<const InFlight>& frame);
  void let_arrive(Time at, RigLink::End end, std::shared_ptr<const InFlight> frame);
  LinkModel& model_of(size_t link);
  void wake_in_time(size_t link);
  void deliver_from(size_t link);

  SecretKey draw_key();
  void attach(size_t link);
  void tell_port(NodeIndex node, PortId port);
  void visit(NodeIndex node, absl::FunctionRef<void(SimulatedNode&)> action);
  Time step_of(Time at) const;
  Time schedule(Time at, PendingEvent event);

  Rig rig_;
  std::mt19937_64 random_;
  const Dice dice_;
  std::vector<NodeSlot> slots_;
  std::vector<LinkState> link_states_;
  std::map<NodePair, size_t> radio_links_;  // once nodes have moved
  std::map<Time, std::vector<PendingEvent>> agenda_;
  std::set<std::pair<Time, size_t>> link_agenda_;
  Time now_;
  // Time moves in steps of the shortest delay. All that one step brings a node then happens
  // together, while its state is in the processor's cache. The steps become fine ones with the
  // first frame whose time on its link is no multiple of them.
  Duration step_ = kDefaultDelay;
  Duration jitter_{};
};

}  // namespace hopstack
