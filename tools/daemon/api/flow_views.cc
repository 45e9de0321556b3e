#include "tools/daemon/api/flow_views.h"

namespace hopstack {
namespace {

std::string source_of(const FiveTuple& tuple) {
  return SocketAddress{tuple.source, tuple.ports.source.get()}.to_string();
}

std::string destination_of(const FiveTuple& tuple) { return source_of(tuple.reversed()); }

}  // namespace

void describe_fast_path(const FastPath& fast_path, const std::string& lan, const std::string& line,
                        api::v1::FastPath& view) {
  const FastPath::State state = fast_path.state();
  const auto way_of = [&](const std::string& interface) {
    return interface.empty()                             ? ""
           : state.is_on && fast_path.is_twin(interface) ? "lcores"
                                                         : "linux";
  };
  view.set_on(state.is_on);
  view.set_reason(state.reason);
  view.set_lan(way_of(lan));
  view.set_uplink(way_of(line));
  view.set_flows(state.flows);
  view.set_capacity(FlowTable::kCapacity);
}

void describe_flows(const FastPath& fast_path, const Config& config, size_t limit,
                    api::v1::Flows& flows) {
  std::vector<OffloadedFlows::View> views = fast_path.flows();
  flows.set_total(views.size());
  std::ranges::sort(views, std::greater(), &OffloadedFlows::View::bytes);
  if (limit != 0 && limit < views.size()) views.resize(limit);

  const auto name_of = [&](Adjacency end) {
    return end.is_peer() ? end.peer().to_string() : config.ports[index_of(end.port())].twin;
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
