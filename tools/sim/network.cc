#include "tools/sim/network.h"

#include <sodium/core.h>

namespace hopstack {
namespace {

constexpr Duration kShortestStep = 100us;
constexpr Duration kStartWithin = 20ms;

}  // namespace

absl::StatusOr<std::unique_ptr<Network>> Network::build(Rig rig, uint64_t seed,
                                                        const FileReader& read_file) {
  if (sodium_init() < 0) return failure("libsodium cannot start");
  std::unique_ptr<Network> network(new Network(std::move(rig), seed));
  for (const Yaml& document : network->rig_.config_documents()) {
    Site& site = network->sites_.emplace_back();
    ASSIGN_OR_RETURN(site.config, read_config(document, read_file));
    site.identity = KeyPair::from_secret(network->draw_key());
    site.ports.resize(site.config.ports.size());
  }
  for (size_t link = 0; link < network->rig_.links.size(); ++link) network->attach(link);
  return network;
}

SecretKey Network::draw_key() {
  SecretKey key;
  std::ranges::generate(key, [this] { return static_cast<uint8_t>(random_()); });
  return key;
}

void Network::attach(size_t link) {
  link_states_.emplace_back();
  step_ = std::clamp(rig_.links[link].properties.delay.value_or(step_), kShortestStep, step_);
  const auto& ends = rig_.links[link].ends;
  for (const uint8_t side : {0, 1}) {
    sites_[ends[side].node].ports[index_of(ends[side].port)].push_back(
        {static_cast<uint32_t>(link), side, ends[1 - side]});
  }
}

size_t Network::add_radio_link(NodeIndex a, NodeIndex b) {
  // Both have a radio port already, so this cannot fail.
  rig_.add_link(a, b, Medium::kRadio, rig_.defaults).IgnoreError();
  rig_.links.back().by_range = true;
  attach(rig_.links.size() - 1);
  return rig_.links.size() - 1;
}

void Network::run_until(Time until) {
  while (!agenda_.empty() && agenda_.begin()->first <= until) {
    auto due = agenda_.extract(agenda_.begin());
    now_ = due.key();
    std::ranges::stable_sort(due.mapped(), {}, &Happening::node);
    for (const Happening& happening : due.mapped()) {
      if (happening.frame != nullptr) {
        arriving_ = &happening.frame->trace;
        inject_frame(happening.node, happening.port, happening.frame->bytes);
        arriving_ = nullptr;
      } else if (sites_[happening.node].wakes == now_) {
        sites_[happening.node].wakes = kNever;
        drive(happening.node, [this](Node& node) { node.handle_deadline(now_); });
      }
    }
  }
  now_ = std::max(now_, until);
}

Time Network::schedule(Time at, Happening happening) {
  const Time step = Time((std::max(at, now_).time_since_epoch() + step_ - 1ns) / step_ * step_);
  agenda_[step].push_back(std::move(happening));
  return step;
}

void Network::visit(NodeIndex node, absl::FunctionRef<void(Box&)> action) {
  Site& site = sites_[node];
  if (site.box == nullptr) return;
  visiting_ = node;
  action(*site.box);
  const Time deadline = site.box->node().next_deadline();
  if (deadline <= site.wakes - step_) site.wakes = schedule(deadline, {node, {}, nullptr});
}

void Network::drive(NodeIndex node, absl::FunctionRef<void(Node&)> action) {
  visit(node, [&](Box& box) { box.drive(now_, action); });
}

void Network::send_packet(NodeIndex from, ByteView packet) {
  visit(from, [&](Box& box) { box.send_packet(now_, packet); });
}

void Network::inject_frame(NodeIndex to, PortId port, ByteView frame) {
  visit(to, [&](Box& box) { box.receive(now_, port, frame); });
}

void Network::start(NodeIndex node) {
  Site& site = sites_[node];
  if (site.box != nullptr) return;
  site.box = std::make_unique<Box>(static_cast<Surroundings&>(*this), site.config, site.identity,
                                   static_cast<uint8_t>(node), draw_key(), now_);
  for (size_t port = 0; port < site.ports.size(); ++port)
    tell_port(node, static_cast<PortId>(port));
}

void Network::start_all() {
  std::vector<std::pair<Time, NodeIndex>> starts;
  for (NodeIndex node = 0; node < size(); ++node) {
    if (rig_.nodes[node].started)
      starts.emplace_back(now_ + Duration(random_() % kStartWithin.count()), node);
  }
  std::ranges::sort(starts);
  for (const auto& [at, node] : starts) {
    run_until(at);
    start(node);
  }
}

void Network::stop(NodeIndex node, bool gracefully) {
  if (gracefully) drive(node, [this](Node& leaving) { leaving.leave(now_); });
  sites_[node].box.reset();
  sites_[node].wakes = kNever;
}

void Network::apply(const Event& event) {
  using enum Event::Kind;
  if (event.kind <= kHeal) {
    const bool mends = event.kind == kMend || event.kind == kHeal;
    for (const size_t link : rig_.links_of(event)) set_link(link, mends, mends || event.silent);
    return;
  }
  for (const NodeIndex node : event.nodes) {
    if (event.kind != kStart) stop(node, event.kind != kKill);
    if (event.kind == kStart || event.kind == kRestart) start(node);
  }
}

void Network::set_link(size_t link, bool works, bool has_carrier) {
  link_states_[link] = {works, has_carrier || !rig_.is_cable(rig_.links[link])};
  for (const auto [node, port] : rig_.links[link].ends) tell_port(node, port);
}

void Network::tell_port(NodeIndex node, PortId port) {
  const std::vector<Attachment>& attached = sites_[node].ports[index_of(port)];
  const PortState state{.mac = port_mac(node, port),
                        .mtu = sites_[node].config.ports[index_of(port)].mtu.value_or(1500),
                        .up = attached.empty() || link_states_[attached[0].link].has_carrier};
  visit(node, [&](Box& box) { box.set_port(now_, port, state); });
}

bool Network::is_usable(size_t link) const {
  const RigLink& wire = rig_.links[link];
  return link_states_[link].works && std::ranges::max(wire.properties.loss) < 1 &&
         box(wire.ends[0].node) != nullptr && box(wire.ends[1].node) != nullptr;
}

void Network::on_frame(PortId port, ByteView frame) {
  if (on_transmission) on_transmission(visiting_, port, frame);
  Site& site = sites_[visiting_];
  const auto& header = *reinterpret_cast<const FrameHeader*>(frame.data());
  auto sent = std::make_shared<InFlight>(InFlight{copy_of(frame), {}});
  if (header.kind == FrameKind::kData) {
    ++site.traffic.data_frames;
    const bool in_transit = arriving_ != nullptr && header.hop_limit + 1 < kInitialHopLimit;
    if (in_transit) sent->trace = *arriving_;
    sent->trace.nodes.push_back(visiting_);
    sent->trace.header_size =
        std::max(sent->trace.header_size, header.payload_offset() - kEthernetHeaderSize);
  } else {
    ++site.traffic.control_frames;
    site.traffic.control_bytes += frame.size();
  }

  const bool broadcast = header.link.destination == kBroadcastMac;
  for (const auto& [link, side, far] : site.ports[index_of(port)]) {
    if (!broadcast && header.link.destination != port_mac(far.node, far.port)) continue;
    const LinkProperties& wire = rig_.links[link].properties;
    if (!link_states_[link].works || (wire.mtu && frame.size() > *wire.mtu + kEthernetHeaderSize) ||
        (wire.loss[side] > 0 && std::bernoulli_distribution(wire.loss[side])(random_))) {
      continue;
    }
    const Duration jitter = jitter_ > 0ns ? Duration(random_() % jitter_.count()) : 0ns;
    schedule(now_ + std::max(wire.delay.value_or(kDefaultDelay), step_) + jitter,
             {far.node, far.port, sent});
  }
}

void Network::on_packet(ByteView packet) {
  Trace trace = arriving_ != nullptr ? *arriving_ : Trace();
  trace.nodes.push_back(visiting_);
  if (on_host_packet) on_host_packet(visiting_, packet, trace);
}

}  // namespace hopstack
