#include "dataplane/stages/host.h"

#include "dataplane/edge/nested_links.h"

namespace hopstack {
namespace {

// From each queue, between two looks at the TAPs and the clock.
constexpr size_t kExceptionsAtOnce = 16;
// Linux takes a hundred times as long for a packet, so it gets at most half of an lcore that has
// frames waiting.
constexpr Duration kMostCredit = 1ms;
// What Linux gets in a round in which no port has had a whole burst.
constexpr Duration kCreditAtLeisure = 100us;
constexpr size_t kFewPackets = 4;

unsigned lcore_for(ByteView packet, unsigned lcores) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  return ip ? flow_hash_of(*ip, packet, 0) % lcores : 0;
}

}  // namespace

HostStage::HostStage(LcoreContext& context, Datapath& datapath, EncryptStage& encrypt,
                     Egress& egress)
    : context_(context), datapath_(datapath), encrypt_(encrypt), egress_(egress) {
  const HostDescriptors& host = context.shared.host;
  if (!context.is_first()) return;
  tap_ = std::make_unique<MeshTap>(host.tap, host.tap_mac);
  if (host.has_twins) learner_ = std::make_unique<FlowLearner>(context.shared.flows.seed());
}

void HostStage::follow_ports(IdleWait& idle_wait) {
  if (!context_.is_first()) return;
  idle_wait.watch(tap_->traits().descriptor);
  twins_ = 0;
  for (size_t id = 0; id < kMaxPorts; ++id) {
    const Port* twin = context_.generation->ports[id].twin;
    if (twin == nullptr) continue;
    twins_ |= 1U << id;
    idle_wait.watch(twin->traits().descriptor);
  }
}

bool HostStage::has_exceptions() const {
  return context_.is_first() &&
         std::ranges::any_of(context_.shared.mailboxes, &Mailbox::has_exceptions);
}

unsigned HostStage::poll(bool polls_all, bool ports_are_backlogged) {
  if (!context_.is_first()) return 0;
  unsigned work = has_exceptions() ? 1 + serve_exceptions(ports_are_backlogged) : 0;
  // While packets for the host come several at a time, more of their stream are likely to wait.
  const unsigned written = std::exchange(written_, 0);
  if (written < kFewPackets) context_.counters.to_host.add(tap_->flush(context_.io));
  if (polls_all && (work == 0 || credit_ > 0s)) work += read_taps();
  return work + written;
}

unsigned HostStage::serve_exceptions(bool ports_are_backlogged) {
  Time now = std::chrono::steady_clock::now();
  credit_ = std::min(credit_ + std::min<Duration>(now - credited_, kMostCredit), kMostCredit);
  if (!ports_are_backlogged) credit_ = std::max(credit_, kCreditAtLeisure);
  unsigned work = 0;
  while (credit_ > 0s && has_exceptions()) {
    context_.io.now = now;
    const unsigned written = write_some_exceptions();
    context_.counters.to_host.add(tap_->flush(context_.io));
    // Nothing more is written until what has come of it is read, or a TAP could overflow.
    unsigned read = read_taps();
    while (!taps_are_empty_ && read < 2 * written) read += read_taps();
    work += written + read;
    const Time began = std::exchange(now, std::chrono::steady_clock::now());
    credit_ -= now - began;
  }
  credited_ = now;
  return work;
}

unsigned HostStage::write_some_exceptions() {
  Batch packets;
  unsigned count = 0;
  for (const Priority priority : kPriorities) {
    for (const auto& mailbox : context_.shared.mailboxes) {
      ExceptionQueue& queue = mailbox->exceptions[index_of(priority)];
      const size_t taken = queue.ring.pop(packets, kExceptionsAtOnce);
      queue.taken += taken;
      count += taken;
      write(packets.take());
    }
  }
  return count;
}

void HostStage::write(Mbufs packets) {
  Batch for_tap;
  for (rte_mbuf* packet : packets) {
    const Adjacency from = origin_of(packet);
    Port* twin = from.is_device() ? context_.port(from.port()).twin : nullptr;
    if (!note_entering(packet)) {
      rte_pktmbuf_free(packet);
    } else if (!from.is_device()) {
      for_tap.add(packet);
    } else if (twin != nullptr) {
      context_.counters.to_host.add(twin->transmit(0, context_.io, {&packet, 1}));
    } else {
      context_.drop(Drop::kPortDown, {&packet, 1});
    }
  }
  if (for_tap.is_empty()) return;
  written_ += for_tap.size();
  context_.counters.to_host.add(tap_->transmit(0, context_.io, for_tap.take()));
}

bool HostStage::note_entering(rte_mbuf* mbuf) {
  FlowKey key{.from = origin_of(mbuf)};
  const ByteSpan packet = key.from.is_device() ? ip_packet_in(bytes_in(mbuf)) : bytes_in(mbuf);
  const bool is_flow = context_.shared.flows.is_on() && key.from != Adjacency() &&
                       read_flow(packet, key.tuple).role == FlowPacket::Role::kData;
  if (key.from.is_peer() && !datapath_.admit(key.from.peer(), guest_of(mbuf), packet)) return false;
  if (is_flow && !(key.from.is_peer() && carries_frame(packet)))
    learner_->note_entering(context_.io.now, key, packet);
  return true;
}

unsigned HostStage::read_taps() {
  unsigned count = read_mesh_tap();
  taps_are_empty_ =
      count < kBurst / 2 && (learner_ != nullptr || egress_.has_room_to_deal(2 * kBurst));
  for (uint32_t left = twins_; left != 0; left &= left - 1) {
    const unsigned frames = read_twin(static_cast<PortId>(std::countr_zero(left)));
    taps_are_empty_ &= frames < kBurst;
    count += frames;
  }
  context_.counters.from_host.add(count);
  is_busy_ = count > 0;
  egress_.flush();
  if (taps_are_empty_) note_all_done();
  return count + (taps_are_empty_ ? 0 : 1);
}

// The other lcores help to encrypt, unless there are twins: a flow that moves to the fast path must
// find none of its packets waiting on another lcore.
unsigned HostStage::read_mesh_tap() {
  const bool deals_out = learner_ == nullptr;
  if (deals_out && !egress_.has_room_to_deal(2 * kBurst)) return 0;
  return tap_->receive(0, context_.io, [&](Mbufs packets, const UdpPath*) {
    if (deals_out) {
      packets = egress_.deal_out(packets, Handoff::kEncrypt, {}, [this](const rte_mbuf* packet) {
        return lcore_for(bytes_in(packet), context_.rank.count);
      });
    } else {
      for (const rte_mbuf* packet : packets) sample_for_peer(packet);
    }
    encrypt_.from_host(packets);
  });
}

unsigned HostStage::read_twin(PortId id) {
  Port* twin = context_.port(id).twin;
  if (twin == nullptr) return 0;
  return twin->receive(0, context_.io, [&](Mbufs frames, const UdpPath*) {
    for (const rte_mbuf* frame : frames) sample_for_device(id, frame);
    egress_.enqueue(id, frames);
  });
}

void HostStage::sample_for_peer(const rte_mbuf* packet) {
  std::optional<FlowSample> sample = learner_->note_leaving(context_.io.now, bytes_in(packet));
  if (!sample || carries_frame(bytes_in(packet))) return;
  const Tables& tables = context_.tables();
  const FiveTuple& left = sample->left;
  const std::optional<Address> peer = peer_for(left.source, left.destination, tables);
  const std::optional<Outbound> outbound = peer ? Outbound::to(*peer, tables) : std::nullopt;
  if (!outbound || packet->data_len > outbound->room) return;
  sample->action.to = Adjacency(*peer);
  sample->action.flow_hash = flow_hash_of(
      left.source, left.destination, load<uint32_t>(&left.ports), outbound->session->flow_seed);
  sample->action.rewrite =
      Rewrite(sample->key.tuple, on_the_wire(left, *outbound->session, tables));
  context_.shared.flows.add_sample(*sample);
}

void HostStage::sample_for_device(PortId id, const rte_mbuf* frame) {
  std::optional<FlowSample> sample =
      learner_->note_leaving(context_.io.now, ip_packet_in(bytes_in(frame)));
  if (!sample) return;
  const LinkHeader& link = header_in(frame).link;
  sample->action.to = Adjacency(id, link.destination);
  sample->action.source_mac = link.source;
  sample->action.rewrite = Rewrite(sample->key.tuple, sample->left);
  context_.shared.flows.add_sample(*sample);
}

void HostStage::note_all_done() {
  if (learner_ == nullptr) return;
  learner_->forget();
  for (const auto& mailbox : context_.shared.mailboxes) {
    for (ExceptionQueue& queue : mailbox->exceptions)
      queue.done.store(queue.taken, std::memory_order_release);
  }
}

}  // namespace hopstack
