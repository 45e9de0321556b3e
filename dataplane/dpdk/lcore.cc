#include "dataplane/dpdk/lcore.h"

#include <rte_ethdev.h>
#include <rte_lcore.h>

#include <bit>

#include "dataplane/dpdk/burst.h"
#include "proto/aead.h"
#include "proto/hardware.h"

namespace hopstack {
namespace {

constexpr size_t kReassemblySlots = 64;
constexpr size_t kFewFrames = 4;

// Under load, the clock, idle sockets and an idle TAP are looked at only every so many rounds.
constexpr unsigned kRoundsPerLook = 32;

}  // namespace

Lcore::Lcore(Switchboard& board, unsigned index, std::optional<int> cpu)
    : board_(board),
      index_(index),
      mailbox_(*board.mailboxes[index]),
      datapath_(*this, index == 0 ? kReassemblySlots : 0),
      sleeper_(mailbox_, cpu.has_value()),
      tap_(board.host.tap, board.host.tap_mac, datapath_.drops()),
      udp_(board.host.tap_index),
      egress_(board, index, datapath_.drops(), udp_, packets_) {
  queues_.reserve(kMaxPorts * kMaxQueuesPerPort);
  thread_ = std::jthread([this, cpu](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "lcore");
    if (cpu) {
      cpu_set_t set{};
      CPU_SET(*cpu, &set);
      pthread_setaffinity_np(pthread_self(), sizeof set, &set);
    }
    rte_thread_register();  // for a cache of mbufs
    prepare_aead();
    run(stop);
    rte_thread_unregister();
  });
}

Lcore::~Lcore() {
  thread_.request_stop();
  mailbox_.doorbell.ring();
}

void Lcore::run(const std::stop_token& stop) {
  board_.tables.go_online(index_);
  Time busy_at = kLongAgo;
  unsigned work = 0;
  unsigned from_host = 0;
  // The last orders are the node's goodbyes.
  for (unsigned round = 0; !stop.stop_requested() || !mailbox_.orders.is_empty(); ++round) {
    const bool look = work < kBurst / 2 || from_host > 0 || round % kRoundsPerLook == 0;
    if (look) now_ = std::chrono::steady_clock::now();
    refresh();

    work = 0;
    for (RxQueue& queue : queues_) {
      if (queue.port.kind == OpenPort::Kind::kDevice) {
        work += poll(queue);
      } else if (look || queue.was_busy) {
        const unsigned count =
            queue.port.kind == OpenPort::Kind::kUdpSocket ? poll_udp(queue) : poll_packets(queue);
        queue.was_busy = count > 0;
        work += count;
      }
      flush();  // while the frames are still in the processor's cache
    }
    // While packets for the host come several at a time, more of their stream are likely to wait.
    if (std::exchange(to_host_, 0) < kFewFrames) tap_.flush();
    from_host = look && index_ == 0 ? poll_tap() + poll_twins() : 0;
    work += from_host;
    if (mailbox_.has_mail()) work += poll_handoffs() + poll_orders();
    flush();
    board_.tables.quiesce(index_);

    if (work + to_host_ > 0) {
      busy_at = now_;
    } else if (look && sleeper_.is_due(now_ - busy_at)) {
      sleeper_.sleep(now_ - busy_at, [&] {
        const bool ports_changed = board_.tables.current().ports_version != ports_version_;
        board_.tables.go_offline(index_);
        return ports_changed || stop.stop_requested();
      });
      board_.tables.go_online(index_);
    }
  }
  board_.tables.go_offline(index_);
}

void Lcore::refresh() {
  generation_ = &board_.tables.current();
  datapath_.begin(generation_->tables, now_);
  egress_.begin(*generation_);
  if (generation_->ports_version != ports_version_) take_queues();
}

// The queues are dealt out like cards.
void Lcore::take_queues() {
  ports_version_ = generation_->ports_version;
  queues_.clear();
  sleeper_.watch_nothing();
  if (index_ == 0) sleeper_.watch(board_.host.tap);
  twins_ = 0;
  for (size_t id = 0; id < kMaxPorts; ++id) {
    const OpenPort& port = generation_->ports[id];
    if (port.twin >= 0 && index_ == 0) {
      twins_ |= 1U << id;
      sleeper_.watch(port.twin);
    }
    for (uint16_t queue = 0; queue < port.rx_queues; ++queue) {
      if ((id + queue) % board_.mailboxes.size() != index_) continue;
      queues_.push_back({{static_cast<PortId>(id), port.mac}, port, queue});
      sleeper_.watch(port.socket);
    }
  }
}

unsigned Lcore::poll(const RxQueue& queue) {
  std::array<rte_mbuf*, kBurst> frames;
  const uint16_t count = rte_eth_rx_burst(queue.port.device, queue.queue, frames.data(), kBurst);
  if (count > 0) take_in(queue, {frames.data(), count});
  return count;
}

unsigned Lcore::poll_packets(const RxQueue& queue) {
  Batch arrived;
  const auto take_in_all = [&] {
    take_in(queue, {arrived.frames.data(), std::exchange(arrived.size, 0)});
  };
  const size_t count = packets_.receive(queue.port.socket, [&](ByteView macs, ByteView rest) {
    if (rte_mbuf* mbuf = allocate(macs, rest)) arrived.frames[arrived.size++] = mbuf;
    if (arrived.size == kBurst) take_in_all();
  });
  take_in_all();
  return count;
}

unsigned Lcore::poll_udp(const RxQueue& queue) {
  std::array<rte_mbuf*, kBurst> frames;
  if (rte_pktmbuf_alloc_bulk(board_.pool, frames.data(), kBurst) != 0) return 0;
  const size_t count = udp_.receive(queue.port.socket, frames, queue.ingress.mac);
  rte_pktmbuf_free_bulk(frames.data() + count, kBurst - count);
  received_[index_of(queue.ingress.port)].add(count);
  egress_.capture(queue.ingress.port, false, {frames.data(), count});
  for (size_t i = 0; i < count; ++i) {
    // One that has come through the mesh itself is left empty.
    frames[i]->data_len == 0
        ? egress_.drop(Drop::kForeignFrame, {&frames[i], 1})
        : receive_slowly(frames[i], {queue.ingress.port, queue.ingress.mac, &udp_.way_back(i)});
  }
  return count;
}

void Lcore::take_in(const RxQueue& queue, std::span<rte_mbuf*> frames) {
  received_[index_of(queue.ingress.port)].add(frames.size());
  egress_.capture(queue.ingress.port, false, frames);
  if (queue.port.arrives_cold) {
    for (const rte_mbuf* mbuf : frames) rte_prefetch0(rte_pktmbuf_mtod(mbuf, void*));
  }
  queue.port.spreads ? spread(frames, queue.ingress) : receive(frames, queue.ingress);
}

// All frames of a flow go to one lcore through one ring, and so stay in order.
void Lcore::spread(std::span<rte_mbuf*> frames, const Ingress& ingress) {
  const auto lcore_of = [this](const rte_mbuf* mbuf) -> size_t {
    const auto& header = *rte_pktmbuf_mtod(mbuf, FrameHeader*);
    if (header.link.ether_type.get() != kEtherType) return index_;
    return header.destination() == generation_->tables.self()
               ? 0
               : header.flow_hash.get() % board_.mailboxes.size();
  };
  std::array<uint8_t, kBurst> lcores;
  std::ranges::transform(frames, lcores.begin(), lcore_of);
  for (unsigned lcore = 0; lcore < board_.mailboxes.size(); ++lcore) {
    Batch share;
    for (size_t i = 0; i < frames.size(); ++i) {
      if (lcores[i] == lcore) share.frames[share.size++] = frames[i];
    }
    const std::span its(share.frames.data(), share.size);
    if (!its.empty())
      lcore == index_ ? receive(its, ingress)
                      : egress_.hand_off(lcore, Handoff::kReceive, ingress.port, its);
  }
}

// Frames for one port tend to come together, and such a run is queued together.
void Lcore::receive(std::span<rte_mbuf*> frames, const Ingress& ingress) {
  const Tables& tables = generation_->tables;
  rte_mbuf** const end = frames.data() + frames.size();
  PortId& port = last_exits_[index_of(ingress.port)];
  std::array<RouteLookup, kBurst> lookups;
  bool has_lookups = false;

  for (rte_mbuf **run = frames.data(), **next = run; run != end;) {
    RunEnd stop = run_by_labels({next, end}, tables, ingress, datapath_.busy_mark(port));
    if (stop.frame != end && stop.link == nullptr && tables.routes().size() > 0 &&
        !rte_pktmbuf_mtod(*stop.frame, FrameHeader*)->has_whole_path()) {
      RouteLookup* from_here = &lookups[stop.frame - frames.data()];
      if (!std::exchange(has_lookups, true)) begin_lookups({stop.frame, end}, tables, from_here);
      stop = run_by_routes({stop.frame, end}, from_here, tables, ingress, datapath_.busy_mark(port),
                           datapath_);
    }
    if (stop.link != nullptr) datapath_.note_busy(*stop.link);
    next = stop.frame + (stop.frame != end ? 1 : 0);
    if (stop.link != nullptr && stop.link->port == port) continue;

    egress_.enqueue(port, {run, stop.frame});
    if (stop.link != nullptr) {
      port = stop.link->port;
      run = stop.frame;
    } else {
      if (stop.frame != end) receive_slowly(*stop.frame, ingress);
      run = next;
    }
  }
}

void Lcore::receive_slowly(rte_mbuf* mbuf, const Ingress& ingress) {
  Buffer frame = buffer_of(mbuf);
  const int twin = generation_->ports[index_of(ingress.port)].twin;
  if (twin >= 0 && frame.size >= kEthernetHeaderSize &&
      frame.header().link.ether_type.get() != kEtherType) {
    if (write(twin, frame.data, frame.size) < 0) datapath_.drops().count(Drop::kHostRefused);
    return rte_pktmbuf_free(mbuf);
  }
  if (index_ != 0 && frame.size >= sizeof(FrameHeader) &&
      frame.header().kind() != FrameKind::kControl &&
      frame.header().destination() == generation_->tables.self()) {
    return egress_.hand_off(0, Handoff::kReceive, ingress.port, {&mbuf, 1});
  }
  finish(mbuf, frame, datapath_.from_port(frame, ingress));
}

unsigned Lcore::poll_tap() {
  unsigned count = 0;
  const auto take = [&](ByteView headers, ByteView rest) {
    ++count;
    rte_mbuf* mbuf = allocate(headers, rest);
    if (mbuf == nullptr) return;
    Buffer packet = buffer_of(mbuf);
    finish(mbuf, packet, datapath_.from_host(packet));
  };
  for (unsigned reads = 0; reads < kBurst && count < kBurst / 2 && tap_.read(take);) ++reads;
  return count;
}

unsigned Lcore::poll_twins() {
  unsigned count = 0;
  for (uint32_t left = twins_; left != 0; left &= left - 1) {
    const auto port = static_cast<PortId>(std::countr_zero(left));
    std::array<uint8_t, BufferStorage::kCapacity> frame;
    for (unsigned i = 0; i < kBurst; ++i, ++count) {
      const ssize_t size =
          read(generation_->ports[index_of(port)].twin, frame.data(), frame.size());
      if (size <= 0) break;
      to_port(port, ByteView(frame).first(size));
    }
  }
  return count;
}

unsigned Lcore::poll_orders() {
  unsigned count = 0;
  for (MessageRing<Order>::Message order; count < kBurst && mailbox_.orders.pop(order); ++count) {
    refresh();  // the order may rest on tables that are newer than this round
    if (order.header.kind == Order::Kind::kTransmitAsTrain) {
      packets_.send_as_train(generation_->ports[index_of(order.header.port)].socket, order.bytes());
      continue;
    }
    rte_mbuf* mbuf = allocate(order.bytes());
    if (mbuf == nullptr) continue;
    Buffer buffer = buffer_of(mbuf);
    finish(mbuf, buffer, datapath_.from_control(order.header, buffer));
  }
  return count;
}

unsigned Lcore::poll_handoffs() {
  unsigned total = 0;
  for (const Ring& ring : mailbox_.handoffs) {
    std::array<rte_mbuf*, kBurst> frames;
    const unsigned count = rte_ring_sc_dequeue_burst(
        ring.get(), reinterpret_cast<void**>(frames.data()), kBurst, nullptr);
    total += count;
    for (rte_mbuf* mbuf : std::span(frames).first(count)) {
      const auto port = static_cast<PortId>(mbuf->port);
      if (static_cast<Handoff>(mbuf->hash.usr) == Handoff::kTransmit) {
        egress_.enqueue(port, mbuf);
      } else {
        receive({&mbuf, 1}, {port, generation_->ports[index_of(port)].mac});
      }
    }
  }
  return total;
}

rte_mbuf* Lcore::allocate(ByteView content, ByteView more) {
  const size_t size = content.size() + more.size();
  const bool fits = size <= BufferStorage::kCapacity;
  rte_mbuf* mbuf = fits ? rte_pktmbuf_alloc(board_.pool) : nullptr;
  if (mbuf == nullptr) {
    datapath_.drops().count(fits ? Drop::kNoBuffer : Drop::kOversized);
    return nullptr;
  }
  mbuf->pkt_len = mbuf->data_len = size;
  copy_bytes(more, copy_bytes(content, rte_pktmbuf_mtod(mbuf, uint8_t*)));
  return mbuf;
}

// Sends what the datapath has left in the mbuf, if anything.
void Lcore::finish(rte_mbuf* mbuf, const Buffer& buffer, std::optional<PortId> port) {
  if (!port) return rte_pktmbuf_free(mbuf);
  fit(mbuf, buffer);
  egress_.enqueue(*port, mbuf);
}

void Lcore::flush() {
  egress_.flush();
  if (std::exchange(has_reported_, false)) board_.control_doorbell.ring();
}

void Lcore::to_port(PortId port, ByteView frame) {
  if (rte_mbuf* mbuf = allocate(frame)) egress_.enqueue(port, mbuf);
}

void Lcore::to_host(ByteSpan packet) {
  ++to_host_;
  tap_.write(packet);
}

void Lcore::to_control(Lane lane, const Report& report, ByteView bytes) {
  has_reported_ = true;
  if (!mailbox_.reports[static_cast<size_t>(lane)].push(report, bytes))
    datapath_.drops().count(Drop::kRingFull);
}

}  // namespace hopstack
