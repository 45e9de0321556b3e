#include "tests/mesh.h"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "controlplane/host/linux/files.h"
#include "controlplane/mesh/protocols.h"
#include "proto/ip/ipv6.h"
#include "tools/lab/rig/rig_reader.h"

namespace hopstack {
absl::StatusOr<std::string> no_files(const std::string& path) {
  return failure("cannot read {}", path);
}

Rig rig_from(std::string_view yaml, const std::string& protocol) {
  Rig rig = value_of(parse_rig(yaml, "rig.yaml", {}, no_files));
  rig.config.merge(value_of(Yaml::parse("routing: {protocol: " + protocol + "}", "test")));
  return rig;
}

Names protocol_names() {
  Names names;
  for (const ProtocolType& type : protocol_types()) names.emplace_back(type.name);
  return names;
}

Names protocols_under_test() {
  const char* only = getenv("HOPSTACK_PROTOCOL");  // NOLINT(concurrency-mt-unsafe): nothing sets it
  return only != nullptr ? Names{only} : protocol_names();
}

std::string source_file(const std::string& path) {
  return value_of(read_file(HOPSTACK_SOURCES "/" + path, kMaxRigSize));
}

Mesh::Mesh(Rig rig, uint64_t seed)
    : network_(value_of(Network::build(std::move(rig), seed, no_files))) {}

Mesh& Mesh::start() {
  network_->start_all();
  if (!settle(*network_)) throw std::runtime_error("the mesh does not settle");
  return *this;
}

bool Mesh::run_until(const std::function<bool()>& condition, Duration limit) {
  const Time deadline = network_->now() + limit;
  for (; !condition(); network_->run_for(5ms)) {
    if (network_->now() >= deadline) return false;
  }
  return true;
}

void Mesh::apply(Event::Kind kind, const Names& nodes, bool silent) {
  Event event{.kind = kind, .silent = silent};
  for (const std::string& name : nodes) event.nodes.push_back(index(name));
  network_->apply(event);
}

void Mesh::reconfigure(const std::string& name, const std::function<void(NodeConfig&)>& change) {
  drive(name, [&](Node& node, Time now) {
    NodeConfig config{node.config(), node.gateway_config()};
    change(config);
    node.reconfigure(now, config);
  });
}

Names Mesh::path(const std::string& from, const std::string& to) {
  Names names;
  if (const auto delivery = send_between(*network_, {{index(from), index(to)}}).front()) {
    for (const NodeIndex node : delivery->trace.nodes)
      names.push_back(network_->rig().nodes[node].name);
  }
  return names;
}

std::vector<Bytes> Mesh::send(const std::string& from, ByteView packet, const std::string& at,
                              Duration wait) {
  std::vector<Bytes> arrived;
  network_->on_host_packet = [&](NodeIndex node, ByteView bytes, const Network::Trace&) {
    if (node == index(at)) arrived.push_back(copy_of(bytes));
  };
  network_->send_packet(index(from), packet);
  network_->run_for(wait);
  network_->on_host_packet = nullptr;
  return arrived;
}

Bytes Mesh::packet(const std::string& from, const std::string& to, size_t size) {
  Bytes payload(size - sizeof(Ipv6Header));
  std::ranges::generate(payload, [this] { return static_cast<uint8_t>(network_->random()()); });
  return make_packet(network_->address(index(from)), network_->address(index(to)), payload);
}

Mesh::FlowResult Mesh::play() {
  FlowLog flows(network_->rig());
  play_scenario(*network_, flows);
  const auto flow = flows.to_json().at(0);
  return {flow["sent"].get<int>() - flow["delivered"].get<int>(),
          from_seconds(flow["longest_gap_ms"].get<double>() / 1000)};
}

Mesh::Transmission Mesh::transmission(NodeIndex from, PortId port, ByteView frame) const {
  const Node& sender = network_->simulated(from)->node();
  return {from, port, copy_of(frame), sender.reveal(port, frame).value_or(Bytes())};
}

std::vector<Mesh::Transmission>& Mesh::capture() {
  network_->on_transmission = [this](NodeIndex from, PortId port, ByteView frame) {
    captured_.push_back(transmission(from, port, frame));
  };
  return captured_;
}

void Mesh::inject(const std::string& from, const std::string& to, Channel channel,
                  ByteView message) {
  const Link* forth = link(from, to);
  const Link* back = link(to, from);
  if (forth == nullptr || back == nullptr) return;
  const Target target = forth->target();
  const ControlFrame frame{target.header, node(from).id(), back->incarnation(),
                           ++injected_,   channel,         message};
  const NetworkKey key(node(to).config().security.network_keys.at(0));
  network_->inject_frame(index(to), back->ends().port, frame.encode(key, false, target.pair_key));
}

NodeIndex Mesh::index(const std::string& name) const {
  return value_of(network_->rig().lookup(name));
}

std::string Mesh::name_of(Address address) const {
  for (NodeIndex node = 0; node < network_->size(); ++node) {
    if (network_->address(node) == address) return network_->rig().nodes[node].name;
  }
  return address.to_string();
}

const Link* Mesh::link(const std::string& name, const std::string& neighbour) const {
  const Address address = network_->address(index(neighbour));
  for (const Link* link : node(name).links().all()) {
    if (link->ends().neighbour.address() == address) return link;
  }
  return nullptr;
}

std::string Mesh::link_state(const std::string& name, const std::string& neighbour) const {
  const Link* found = link(name, neighbour);
  return found != nullptr ? std::string(found->state_name()) : "none";
}

std::string Mesh::warnings(const std::string& name) const {
  return fmt::format("{}", fmt::join(node(name).warnings(network_->now()), "\n"));
}

}  // namespace hopstack
