#include "tools/lab/sim/network.h"

#include <sodium/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include "proto/base/growth.h"

namespace hopstack {
namespace {

constexpr Duration kShortestDelay = 100us;
constexpr Duration kFineStep = 10us;
constexpr Duration kStartWithin = 20ms;
// A thread is worth starting for so many happenings, and takes a fraction of them at a time.
constexpr size_t kHappeningsPerThread = 64;
constexpr size_t kHappeningsPerTurn = 16;
constexpr size_t kCollectAhead = 8;

// A large mesh spends most of its time waiting for memory.
template <typename Object>
void prefetch(const Object* object) {
  constexpr size_t kCacheLine = 64;
  for (size_t offset = 0; object != nullptr && offset < sizeof(Object); offset += kCacheLine)
    __builtin_prefetch(reinterpret_cast<const char*>(object) + offset);
}

// A data frame's session and counter.
Bytes identity_of(const FrameHeader& frame) {
  return copy_of(frame.payload().first(std::min(frame.payload().size(), sizeof(SessionHeader))));
}

// By what the nodes need before they know anything, so that nothing that might fit is refused.
absl::Status check_memory_for(const Rig& rig) {
  const size_t needed =
      rig.nodes.size() * sizeof(SimulatedNode) + 2 * rig.links.size() * sizeof(Link);
  rlimit limit{};
  getrlimit(RLIMIT_AS, &limit);
  const size_t room =
      std::min<size_t>(limit.rlim_cur, sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  if (needed <= room) return absl::OkStatus();
  return failure("{} nodes with {} links need more than {} MB of memory, and there are {} MB",
                 rig.nodes.size(), rig.links.size(), needed >> 20, room >> 20);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Network>> Network::build(Rig rig, uint64_t seed,
                                                        const FileReader& read_file) {
  if (sodium_init() < 0) return failure("libsodium cannot start");
  RETURN_IF_ERROR(check_memory_for(rig));
  std::unique_ptr<Network> network(new Network(std::move(rig), seed));
  network->slots_.reserve(network->rig_.nodes.size());
  for (const Yaml& document : network->rig_.config_documents()) {
    NodeSlot& slot = network->slots_.emplace_back();
    ASSIGN_OR_RETURN(Config config, read_config(document, read_file));
    // No simulated host looks a name up, so the routing figures are without their traffic.
    if (document.find("publish_name") == nullptr) config.publish_name = false;
    if (config.udp_port())
      return document.error("the simulator has no links over UDP; remove \"listen\" and \"peers\"");
    slot.index = network->slots_.size() - 1;
    slot.identity = KeyPair::from_secret(network->draw_key());
    slot.ports.resize(config.ports.size());
    slot.next_config = std::make_unique<NodeConfig>(std::move(config));
  }
  for (size_t link = 0; link < network->rig_.links.size(); ++link) network->attach(link);
  return network;
}

NodeConfig& Network::config(NodeIndex node) {
  NodeSlot& slot = slots_[node];
  if (slot.next_config == nullptr) {
    const Node& running = slot.running->node();
    slot.next_config =
        std::make_unique<NodeConfig>(NodeConfig{running.config(), running.gateway_config()});
  }
  return *slot.next_config;
}

SecretKey Network::draw_key() {
  SecretKey key;
  std::ranges::generate(key, [this] { return static_cast<uint8_t>(random_()); });
  return key;
}

void Network::attach(size_t link) {
  link_states_.emplace_back();
  step_ = std::clamp(rig_.links[link].properties.delay.value_or(step_), kShortestDelay, step_);
  const auto& ends = rig_.links[link].ends;
  for (const uint8_t side : {0, 1}) {
    std::vector<Attachment>& attached = slots_[ends[side].node].ports[index_of(ends[side].port)];
    reserve_sparingly(attached, attached.size() + 1);
    attached.push_back(
        {static_cast<uint32_t>(link), side, ends[1 - side].port, ends[1 - side].node});
  }
}

void Network::set_radio_pairs(const std::vector<NodePair>& pairs) {
  const bool is_first = radio_links_.empty();
  for (size_t link = 0; link < rig_.links.size(); ++link) {
    if (!rig_.links[link].by_range) continue;
    link_states_[link].is_in_range = false;
    if (is_first) radio_links_[rig_.links[link].pair()] = link;
  }
  for (const NodePair& pair : pairs) {
    const auto [known, is_new] = radio_links_.try_emplace(pair);
    if (is_new) attach(known->second = rig_.add_radio_link(pair));
    link_states_[known->second].is_in_range = true;
  }
}

void Network::run_until(Time until) {
  while (run_next(until)) {
  }
}

bool Network::run_next(Time until) {
  const Time of_links = link_agenda_.empty() ? kNever : link_agenda_.begin()->first;
  const Time next = std::min(of_links, agenda_.empty() ? kNever : agenda_.begin()->first);
  now_ = std::max(now_, std::min(next, until));
  if (next > until) return false;
  if (next == of_links) {
    deliver_from(link_agenda_.extract(link_agenda_.begin()).value().second);
  } else {
    run_step(agenda_.extract(agenda_.begin()).mapped());
  }
  return true;
}

// No frame arrives in the step in which it was sent, so within a step the nodes are independent.
void Network::run_step(std::vector<PendingEvent>& happenings) {
  std::ranges::sort(happenings, {},
                    [](const PendingEvent& one) { return uint64_t{one.node} << 32 | one.order; });
  std::vector<size_t> turns{0};
  for (size_t i = 1; i < happenings.size(); ++i) {
    if (i - turns.back() >= kHappeningsPerTurn && happenings[i].node != happenings[i - 1].node)
      turns.push_back(i);
  }
  turns.push_back(happenings.size());

  std::atomic<size_t> next_turn = 1;
  const auto work = [&] {
    for (size_t turn = next_turn++; turn < turns.size(); turn = next_turn++) {
      const size_t end = turns[turn];
      for (size_t i = turns[turn - 1]; i < end; ++i) {
        if (i + 2 < end) prefetch(&slots_[happenings[i + 2].node]);
        if (i + 1 < end && happenings[i + 1].node != happenings[i].node) {
          prefetch(slots_[happenings[i + 1].node].running.get());
          prefetch(happenings[i + 1].frame.get());
        }
        slots_[happenings[i].node].undergo(now_, happenings[i]);
      }
    }
  };
  static const size_t kCores = std::thread::hardware_concurrency();
  std::vector<std::jthread> helpers;
  while (helpers.size() + 1 < std::min(kCores, happenings.size() / kHappeningsPerThread))
    helpers.emplace_back(work);
  work();
  helpers.clear();
  for (size_t i = 0; i < happenings.size(); ++i) {
    if (i + kCollectAhead < happenings.size())
      prefetch(&slots_[happenings[i + kCollectAhead].node]);
    collect(slots_[happenings[i].node]);
  }
}

void Network::NodeSlot::undergo(Time now, PendingEvent& event) {
  if (running == nullptr) return;
  if (const auto frame = std::move(event.frame)) {
    arriving = &frame->trace;
    running->receive(now, event.port, frame->bytes);
    arriving = nullptr;
  } else if (wakes == now) {
    wakes = kNever;
    running->drive(now, [now](Node& node) { node.handle_deadline(now); });
  }
  deadline = running->next_deadline();
}

void Network::collect(NodeSlot& slot) {
  for (const auto& [port, frame] : std::exchange(slot.outputs, {})) {
    if (port) {
      transmit(slot, *port, frame);
    } else if (on_host_packet) {
      on_host_packet(slot.index, frame->bytes, frame->trace);
    }
  }
  if (!slot.queued_traces.empty() &&
      (slot.running == nullptr || !slot.running->has_queued_frames()))
    slot.queued_traces.clear();
  if (slot.running != nullptr && slot.deadline <= slot.wakes - step_) {
    slot.wakes = schedule(slot.deadline, {slot.index, {}, nullptr});
  }
}

Time Network::step_of(Time at) const {
  return Time((std::max(at, now_).time_since_epoch() + step_ - 1ns) / step_ * step_);
}

Time Network::schedule(Time at, PendingEvent event) {
  const Time step = step_of(at);
  std::vector<PendingEvent>& due = agenda_[step];
  event.order = due.size();
  due.push_back(std::move(event));
  return step;
}

void Network::visit(NodeIndex node, absl::FunctionRef<void(SimulatedNode&)> action) {
  NodeSlot& slot = slots_[node];
  if (slot.running == nullptr) return;
  action(*slot.running);
  slot.deadline = slot.running->next_deadline();
  collect(slot);
}

void Network::drive(NodeIndex node, absl::FunctionRef<void(Node&)> action) {
  visit(node, [&](SimulatedNode& running) { running.drive(now_, action); });
}

void Network::send_packet(NodeIndex from, ByteView packet) {
  visit(from, [&](SimulatedNode& running) { running.send_packet(now_, packet); });
}

void Network::inject_frame(NodeIndex to, PortId port, ByteView frame) {
  visit(to, [&](SimulatedNode& running) { running.receive(now_, port, frame); });
}

void Network::start(NodeIndex node) {
  NodeSlot& slot = slots_[node];
  if (slot.running != nullptr) return;
  slot.running = std::make_unique<SimulatedNode>(slot, *slot.next_config, slot.identity,
                                                 static_cast<uint8_t>(node), draw_key(), now_);
  slot.next_config.reset();
  for (size_t port = 0; port < slot.ports.size(); ++port)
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
  config(node);  // which outlasts it
  slots_[node].running.reset();
  slots_[node].wakes = kNever;
}

void Network::apply(const Event& event) {
  using enum Event::Kind;
  if (event.kind <= kHeal) {
    const bool mends = event.kind == kMend || event.kind == kHeal;
    for (const size_t link : rig_.links_of(event)) set_link(link, mends, mends || event.silent);
    return;
  }
  for (const auto& [link, changed] : event.changed) {
    properties(link) = changed;
    if (link_states_[link].modelled == nullptr) continue;
    model_of(link);
    wake_in_time(link);
  }
  if (event.kind == kChange) return;
  for (const NodeIndex node : event.nodes) {
    if (event.kind != kStart) stop(node, event.kind != kKill);
    if (event.kind == kStart || event.kind == kRestart) start(node);
  }
}

void Network::set_link(size_t link, bool works, bool has_carrier) {
  link_states_[link].works = works;
  link_states_[link].has_carrier = has_carrier || !rig_.is_cable(rig_.links[link]);
  for (const auto [node, port] : rig_.links[link].ends) tell_port(node, port);
}

void Network::tell_port(NodeIndex node, PortId port) {
  const std::vector<Attachment>& attached = slots_[node].ports[index_of(port)];
  visit(node, [&](SimulatedNode& running) {
    running.set_port(now_, port,
                     {.mac = port_mac(node, port),
                      .mtu = running.node().config().ports[index_of(port)].mtu.value_or(1500),
                      .up = attached.empty() || link_states_[attached[0].link].has_carrier});
  });
}

DropCounters Network::drops() const {
  DropCounters sum;
  for (const NodeSlot& slot : slots_) {
    if (slot.running != nullptr) sum += slot.running->drops();
  }
  return sum;
}

bool Network::is_usable(size_t link) const {
  const RigLink& wire = rig_.links[link];
  return link_states_[link].carries() && rig_.carries_data(wire) &&
         simulated(wire.ends[0].node) != nullptr && simulated(wire.ends[1].node) != nullptr;
}

void Network::NodeSlot::on_frame(PortId port, ByteView frame) {
  const auto& header = *reinterpret_cast<const FrameHeader*>(frame.data());
  auto sent = std::make_shared<InFlight>(InFlight{copy_of(frame), {}, header.link.destination});
  const bool is_path_probe =
      header.payload_size.get() == sizeof(SessionHeader) + sizeof(PathProbe) + kAeadTagSize;
  if (header.kind() == FrameKind::kData && !header.is_filler() && !is_path_probe) {
    ++traffic.data_frames;
    sent->trace = trace_so_far(header);
    sent->trace.nodes.push_back(index);
    sent->trace.header_size =
        std::max(sent->trace.header_size, header.payload_offset() - kEthernetHeaderSize);
  } else {
    ++traffic.control_frames;
    traffic.control_bytes += frame.size();
  }
  outputs.push_back({port, std::move(sent)});
}

void Network::NodeSlot::on_frame_queued(ByteView frame) {
  const FrameHeader& header = *header_of(frame);
  Trace trace = trace_so_far(header);
  queued_traces[identity_of(header)] = std::move(trace);
}

Network::Trace Network::NodeSlot::trace_so_far(const FrameHeader& frame) {
  if (!queued_traces.empty()) {
    if (auto queued = queued_traces.extract(identity_of(frame))) return std::move(queued.mapped());
  }
  const bool in_transit = arriving != nullptr && frame.hop_limit.get() + 1 < kInitialHopLimit;
  return in_transit ? *arriving : Trace();
}

void Network::NodeSlot::on_packet(ByteView packet) {
  Trace trace = arriving != nullptr ? *arriving : Trace();
  trace.nodes.push_back(index);
  outputs.push_back(
      {std::nullopt, std::make_shared<InFlight>(InFlight{copy_of(packet), std::move(trace)})});
}

void Network::transmit(const NodeSlot& slot, PortId port,
                       const std::shared_ptr<const InFlight>& frame) {
  if (on_transmission) on_transmission(slot.index, port, frame->bytes);
  const bool broadcast = frame->destination == kBroadcastMac;
  for (const auto& [link, side, far_port, far_node] : slot.ports[index_of(port)]) {
    if (!broadcast && frame->destination != port_mac(far_node, far_port)) continue;
    if (!link_states_[link].carries()) continue;
    const LinkProperties& wire = rig_.links[link].properties;
    if (!wire.is_plain() || link_states_[link].modelled != nullptr) {
      model_of(link).send(now_, side, {frame->bytes, frame});
      wake_in_time(link);
      continue;
    }
    // A plain link needs no state, and a large mesh has no room for a model of each.
    if (!wire.fits(frame->bytes.size()) ||
        (wire.loss[side] > 0 && std::bernoulli_distribution(wire.loss[side])(random_)))
      continue;
    const Duration delay = std::max(wire.delay.value_or(kDefaultDelay), kShortestDelay);
    if (delay != step_ && delay % step_ != 0ns) step_ = kFineStep;
    let_arrive(now_ + delay, {far_node, far_port}, frame);
  }
}

void Network::let_arrive(Time at, RigLink::End end, std::shared_ptr<const InFlight> frame) {
  const Duration jitter = jitter_ > 0ns ? Duration(random_() % jitter_.count()) : 0ns;
  schedule(at + jitter, {end.node, end.port, std::move(frame)});
}

// With the properties that the link has now.
LinkModel& Network::model_of(size_t link) {
  std::unique_ptr<ModelledLink>& modelled = link_states_[link].modelled;
  const LinkProperties& wire = rig_.links[link].properties;
  if (modelled == nullptr) {
    modelled = std::make_unique<ModelledLink>(
        ModelledLink{LinkModel(wire, dice_of(link), now_, kDefaultDelay)});
    step_ = kFineStep;
  }
  if (modelled->model.properties() != wire) modelled->model.change(now_, wire);
  return modelled->model;
}

void Network::wake_in_time(size_t link) {
  auto& [model, wakes] = *link_states_[link].modelled;
  const Time deadline = model.next_deadline();
  if (deadline == kNever) return;
  const Time step = step_of(std::max(deadline, now_ + 1ns));
  if (step >= wakes) return;
  link_agenda_.erase({wakes, link});
  link_agenda_.emplace(wakes = step, link);
}

void Network::deliver_from(size_t link) {
  auto& [model, wakes] = *link_states_[link].modelled;
  wakes = kNever;
  model.deliver(now_, [&](size_t side, LinkModel::Frame arrived) {
    auto frame = std::any_cast<std::shared_ptr<const InFlight>>(std::move(arrived.note));
    if (arrived.bytes != frame->bytes)
      frame = std::make_shared<InFlight>(InFlight{std::move(arrived.bytes), frame->trace});
    let_arrive(now_, rig_.links[link].ends[1 - side], std::move(frame));
  });
  wake_in_time(link);
}

}  // namespace hopstack
