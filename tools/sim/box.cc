#include "tools/sim/box.h"

namespace hopstack {

Box::Box(Surroundings& surroundings, Config config, const KeyPair& identity, uint8_t box,
         const SecretKey& seed, Time now)
    : surroundings_(surroundings),
      node_(std::move(config), identity, box, seed, now),
      tables_(node_.id().address()),
      datapath_(*this, counters_, /*reassembly_slots=*/2),
      macs_(node_.config().ports.size()) {}

void Box::set_port(Time now, PortId port, const PortState& state) {
  macs_[index_of(port)] = state.mac;
  drive(now, [&](Node& node) { node.handle_port(now, port, state); });
}

void Box::receive(Time now, PortId port, ByteView frame) {
  datapath_.begin(tables_, now);
  process(frame, [&](Buffer& buffer) {
    return datapath_.from_port(buffer, {port, macs_[index_of(port)]});
  });
  pump(now);
}

void Box::send_packet(Time now, ByteView packet) {
  datapath_.begin(tables_, now);
  process(packet, [&](Buffer& buffer) { return datapath_.from_host(buffer); });
  pump(now);
}

void Box::drive(Time now, absl::FunctionRef<void(Node&)> action) {
  datapath_.begin(tables_, now);
  action(node_);
  pump(now);
}

DropCounters Box::drops() const {
  DropCounters sum = counters_.drops;
  return sum += node_.drops();
}

bool Box::to_control(Priority /*priority*/, const Report& report, ByteView bytes) {
  reports_.emplace_back(report, copy_of(bytes));
  return true;
}

void Box::process(ByteView bytes, absl::FunctionRef<std::optional<PortId>(Buffer&)> step) {
  if (bytes.size() > BufferStorage::kCapacity) return counters_.drops.count(Drop::kOversized);
  BufferStorage storage;
  Buffer buffer = storage.fill(bytes);
  if (const std::optional<PortId> port = step(buffer)) to_port(*port, buffer.bytes());
}

// The two planes answer each other until neither has more to say.
void Box::pump(Time now) {
  Outbox& outbox = node_.outbox();
  do {
    for (const auto& [report, bytes] : reports_) node_.handle_report(now, report, bytes);
    reports_.clear();
    while (!outbox.jobs.empty()) {
      for (const Job& job : std::exchange(outbox.jobs, {})) node_.complete(now, job());
    }
    for (const TableUpdate& update : outbox.updates) tables_.apply(update);
    for (const auto& order : outbox.orders) {
      process(order.second,
              [&](Buffer& buffer) { return datapath_.from_control(order.first, buffer); });
    }
    outbox.updates.clear();
    outbox.orders.clear();
    outbox.log.clear();
  } while (!reports_.empty());
}

}  // namespace hopstack
