#include "tools/lab/sim/simulated_node.h"

namespace hopstack {

SimulatedNode::SimulatedNode(Environment& environment, const NodeConfig& config,
                             const KeyPair& identity, uint8_t machine, const SecretKey& seed,
                             Time now)
    : environment_(environment),
      node_(config, identity, machine, seed, now),
      tables_(node_.id().address()),
      datapath_(*this, counters_),
      macs_(node_.config().ports.size()) {
  for (const auto& [file, content] : environment.files) node_.restore(file, content).IgnoreError();
  node_.set_link_meter([this](Label link) { return counters_.links.of(link); });
}

void SimulatedNode::set_port(Time now, PortId port, const PortState& state) {
  macs_[index_of(port)] = state.mac;
  drive(now, [&](Node& node) { node.handle_port(now, port, state); });
}

void SimulatedNode::receive(Time now, PortId port, ByteView frame) {
  begin(now);
  process(frame, [&](Buffer& buffer) {
    return datapath_.from_port(buffer, {port, macs_[index_of(port)]});
  });
  pump(now);
}

void SimulatedNode::send_packet(Time now, ByteView packet) {
  begin(now);
  process(packet, [&](Buffer& buffer) { return datapath_.from_host(buffer); });
  pump(now);
}

void SimulatedNode::drive(Time now, absl::FunctionRef<void(Node&)> action) {
  begin(now);
  action(node_);
  pump(now);
}

DropCounters SimulatedNode::drops() const {
  DropCounters sum = counters_.drops;
  node_.drops().add_to(sum);
  return sum;
}

void SimulatedNode::to_port(PortId port, ByteView frame) {
  if (!tables_.has_queues(port)) return environment_.on_frame(port, frame);
  if (queues_ == nullptr) queues_ = std::make_unique<Queues>(kQueuedFrames, counters_);
  queues_->take_frame(tables_, now_, port, frame) ? environment_.on_frame_queued(frame)
                                                  : environment_.on_frame(port, frame);
}

bool SimulatedNode::to_control(Priority /*priority*/, const Report& report, ByteView bytes) {
  reports_.emplace_back(report, copy_of(bytes));
  return true;
}

void SimulatedNode::process(ByteView bytes,
                            absl::FunctionRef<std::optional<PortId>(Buffer&)> step) {
  if (bytes.size() > BufferStorage::kCapacity) return counters_.drops.count(Drop::kOversized);
  BufferStorage storage;
  Buffer buffer = storage.fill(bytes);
  if (const std::optional<PortId> port = step(buffer)) to_port(*port, buffer.bytes());
}

// The two planes answer each other until neither has more to say. No list keeps its room
// afterwards.
void SimulatedNode::pump(Time now) {
  Outbox& outbox = node_.outbox();
  do {
    for (const auto& [report, bytes] : std::exchange(reports_, {}))
      node_.handle_report(now, report, bytes);
    while (!outbox.jobs.empty()) {
      for (const Job& job : std::exchange(outbox.jobs, {})) node_.complete(now, job());
    }
    for (const TableUpdate& update : std::exchange(outbox.updates, {})) tables_.apply(update);
    begin(now);
    for (const auto& order : std::exchange(outbox.orders, {})) {
      process(order.second,
              [&](Buffer& buffer) { return datapath_.from_control(order.first, buffer); });
    }
    outbox.log = std::vector<Outbox::Line>();
    for (auto& [file, content] : outbox.files) environment_.files[file] = std::move(content);
    outbox.files.clear();
  } while (!reports_.empty());
  if (!has_queued_frames()) return;
  queues_->release(tables_, now, UINT_MAX,
                   [this](QueueId, const Queues::Metadata& metadata, ByteView frame) {
                     environment_.on_frame(metadata.port, frame);
                   });
}

}  // namespace hopstack
