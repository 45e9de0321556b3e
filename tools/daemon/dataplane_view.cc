#include "tools/daemon/dataplane_view.h"

#include "controlplane/host/linux/kernel_routes.h"

namespace hopstack {
namespace {

std::string source_of(const FiveTuple& tuple) {
  return SocketAddress{tuple.source, tuple.ports.source.get()}.to_string();
}

std::string destination_of(const FiveTuple& tuple) { return source_of(tuple.reversed()); }

}  // namespace

void RunningDataplane::describe(const Node& node, api::v1::Status& status) const {
  status.set_lcores(dataplane_.lcores());
  status.set_control_frames(dataplane_.control_traffic().frames);
  status.set_control_bytes(dataplane_.control_traffic().bytes);
  status.set_buffers(dataplane_.buffers());
  status.set_buffers_in_use(dataplane_.buffers_in_use());
  status.set_memory(std::string(name_of(dataplane_.memory())));
  for (size_t index = 0; index < ports_.size(); ++index)
    describe_port(node, static_cast<PortId>(index), *status.add_ports());
  describe_frames(node, status);
  describe_fast_path(node, *status.mutable_fast_path());
}

void RunningDataplane::describe_port(const Node& node, PortId id, api::v1::Port& port) const {
  const Dataplane::PortTraffic traffic = dataplane_.traffic(id);
  port.set_name(node.config().ports[index_of(id)].name());
  port.set_state(ports_.state(id).up ? "up" : !dataplane_.is_open(id) ? "absent" : "down");
  if (id == node.config().udp_port()) port.set_mtu(ports_.state(id).mtu);
  port.set_rx_frames(traffic.received);
  port.set_tx_frames(traffic.sent);
  if (!dataplane_.is_open(id)) return;
  port.set_mac(to_string(ports_.state(id).mac));
  port.set_mtu(ports_.state(id).mtu);
  port.set_rx_missed(traffic.missed);
  if (const Device* device = dataplane_.device(id)) {
    if (device->has_rx_interrupts()) port.add_features("rx-interrupt");
    if (device->carrier_descriptor() >= 0) port.add_features("link-interrupt");
    if (device->verifies_checksums()) port.add_features("rx-checksum");
  }
}

void RunningDataplane::describe_frames(const Node& node, api::v1::Status& status) const {
  const uint64_t lost_in_taps =
      interface_counters(tap_.index()).transmit_drops + ports_.twin_drops();
  const Dataplane::FrameCounts counts = dataplane_.frames();
  const uint64_t injected = tap_.injected();
  api::v1::Frames& frames = *status.mutable_frames();
  frames.set_received(counts.received);
  frames.set_from_host(counts.from_host + lost_in_taps);
  frames.set_from_node(counts.from_node + injected);
  frames.set_sent(counts.sent);
  frames.set_to_host(counts.to_host + injected);
  frames.set_to_node(counts.to_node);
  frames.set_dropped(counts.dropped + lost_in_taps);

  api::v1::FastPath& fast_path = *status.mutable_fast_path();
  fast_path.set_lcore_packets(counts.offloaded);
  fast_path.set_linux_packets(counts.to_host);
  fast_path.set_share(
      static_cast<double>(counts.offloaded) /
      static_cast<double>(std::max<uint64_t>(counts.offloaded + counts.to_host, 1)));

  DropCounters drops = dataplane_.drops();
  node.drops().add_to(drops);
  drops.count(Drop::kTapFull, lost_in_taps);
  for (size_t reason = 0; reason < kDropNames.size(); ++reason)
    (*status.mutable_drops())[std::string(kDropNames[reason])] = drops[static_cast<Drop>(reason)];
}

void RunningDataplane::describe_fast_path(const Node& node, api::v1::FastPath& view) const {
  const FastPath::State state = fast_path_.state();
  const auto way_of = [&](const std::string& interface) {
    return interface.empty()                              ? ""
           : state.is_on && fast_path_.is_twin(interface) ? "lcores"
                                                          : "linux";
  };
  view.set_on(state.is_on);
  view.set_reason(state.reason);
  view.set_lan(way_of(node.gateway_config().lan));
  view.set_uplink(way_of(node.gateway().uplinks().line().interface));
  view.set_flows(state.flows);
  view.set_capacity(FlowTable::kCapacity);
}

void RunningDataplane::describe_flows(size_t limit, api::v1::Flows& flows) const {
  std::vector<OffloadedFlows::View> views = fast_path_.flows();
  flows.set_total(views.size());
  std::ranges::sort(views, std::greater(), &OffloadedFlows::View::bytes);
  if (limit != 0 && limit < views.size()) views.resize(limit);

  const auto name_of = [&](Adjacency end) {
    return end.is_peer() ? end.peer().to_string() : config_.ports[index_of(end.port())].twin;
  };
  const Time now = std::chrono::steady_clock::now();
  for (const OffloadedFlows::View& view : views) {
    api::v1::Flow& flow = *flows.add_flows();
    flow.set_protocol(view.entering.protocol == IPPROTO_TCP ? "tcp" : "udp");
    flow.set_source(source_of(view.entering));
    flow.set_destination(destination_of(view.entering));
    flow.set_new_source(source_of(view.leaving));
    flow.set_new_destination(destination_of(view.leaving));
    flow.set_from(name_of(view.from));
    flow.set_to(name_of(view.to));
    flow.set_packets(view.packets);
    flow.set_bytes(view.bytes);
    flow.set_age_seconds(in_seconds(now - view.installed));
  }
}

}  // namespace hopstack
