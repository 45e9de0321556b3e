#include "dataplane/dpdk/lcore.h"

#include <rte_ethdev.h>
#include <rte_lcore.h>

#include <bit>

namespace hopstack {
namespace {

constexpr size_t kReassemblySlots = 64;
constexpr size_t kPrefetchAhead = 4;
constexpr size_t kMaxQueues = kMaxPorts * 64;

// Under load, the clock and an idle TAP are looked at only every so many rounds.
constexpr unsigned kRoundsPerLook = 32;

Buffer buffer_of(rte_mbuf* mbuf) {
  auto* room = static_cast<uint8_t*>(mbuf->buf_addr);
  return {room + mbuf->data_off, mbuf->data_len, room, room + mbuf->buf_len};
}

}  // namespace

Lcore::Lcore(Switchboard& board, unsigned index, std::optional<int> cpu)
    : board_(board),
      index_(index),
      mailbox_(*board.mailboxes[index]),
      datapath_(*this, index == 0 ? kReassemblySlots : 0),
      sleeper_(mailbox_, cpu.has_value()),
      tap_(board.host.tap, board.host.tap_mac, datapath_.drops()),
      udp_(board.host.udp_socket, board.host.tap_index) {
  queues_.reserve(kMaxQueues);
  thread_ = std::jthread([this, cpu](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "lcore");
    if (cpu) {
      cpu_set_t set{};
      CPU_SET(*cpu, &set);
      pthread_setaffinity_np(pthread_self(), sizeof set, &set);
    }
    rte_thread_register();  // for a cache of mbufs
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
    const bool look = work < kBurst || from_host > 0 || round % kRoundsPerLook == 0;
    if (look) now_ = std::chrono::steady_clock::now();
    refresh();

    work = 0;
    for (const RxQueue& queue : queues_) {
      work += queue.is_udp ? poll_udp(queue.ingress) : poll(queue);
      flush();  // while the frames are still in the processor's cache
    }
    // After a whole burst for the host, more of the same stream is likely to be waiting.
    if (std::exchange(to_host_, 0) < kBurst) tap_.flush();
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
      queues_.push_back({{static_cast<PortId>(id), port.mac}, port.device, queue, port.is_udp});
      sleeper_.watch(port.doorbell);
    }
  }
}

unsigned Lcore::poll(const RxQueue& queue) {
  std::array<rte_mbuf*, kBurst> frames;
  const uint16_t count = rte_eth_rx_burst(queue.device, queue.queue, frames.data(), kBurst);
  if (count == 0) return 0;
  counters_[index_of(queue.ingress.port)].received.add(count);

  // Frames for one port tend to come together, and are queued together.
  const Ingress ingress = queue.ingress;
  const std::span<const LinkEntry> links = generation_->tables.links();
  size_t run_begin = 0;
  PortId run_port{};
  for (size_t i = 0; i < count; ++i) {
    if (i + kPrefetchAhead < count)
      rte_prefetch0(rte_pktmbuf_mtod(frames[i + kPrefetchAhead], void*));
    const LinkEntry* link =
        try_transit(rte_pktmbuf_mtod(frames[i], uint8_t*), frames[i]->data_len, links, ingress);
    if (link != nullptr) [[likely]] {
      datapath_.note_busy(*link);
      if (link->port == run_port) [[likely]] {
        continue;
      }
    }
    if (i > run_begin) enqueue(run_port, {&frames[run_begin], &frames[i]});
    run_begin = i;
    if (link != nullptr) {
      run_port = link->port;
    } else {
      receive_slowly(frames[run_begin++], ingress);
    }
  }
  enqueue(run_port, std::span(frames).first(count).subspan(run_begin));
  return count;
}

unsigned Lcore::poll_udp(Ingress ingress) {
  std::array<rte_mbuf*, kBurst> frames;
  if (rte_pktmbuf_alloc_bulk(board_.pool, frames.data(), kBurst) != 0) return 0;
  const size_t count = udp_.receive(frames, ingress.mac);
  rte_pktmbuf_free_bulk(frames.data() + count, kBurst - count);
  counters_[index_of(ingress.port)].received.add(count);
  for (size_t i = 0; i < count; ++i) {
    ingress.way_back = &udp_.way_back(i);
    receive_slowly(frames[i], ingress);
  }
  return count;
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
    return hand_off(0, Errand::kReceive, ingress.port, {&mbuf, 1});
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
  for (unsigned reads = 0; reads < kBurst && count < kBurst && tap_.read(take);) ++reads;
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
      if (static_cast<Errand>(mbuf->hash.usr) == Errand::kTransmit) {
        enqueue(port, mbuf);
      } else {
        receive_slowly(mbuf, {port, generation_->ports[index_of(port)].mac});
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
  std::ranges::copy(more, std::ranges::copy(content, rte_pktmbuf_mtod(mbuf, uint8_t*)).out);
  return mbuf;
}

// Sends what the datapath has left in the mbuf, if anything.
void Lcore::finish(rte_mbuf* mbuf, const Buffer& buffer, std::optional<PortId> port) {
  if (!port) return rte_pktmbuf_free(mbuf);
  mbuf->data_off = buffer.data - buffer.room_begin;
  mbuf->pkt_len = mbuf->data_len = buffer.size;
  enqueue(*port, mbuf);
}

void Lcore::enqueue(PortId port, std::span<rte_mbuf*> frames) {
  if (frames.empty()) return;
  Batch& batch = batches_[index_of(port)];
  if (batch.size + frames.size() > kBurst) transmit(port);
  std::ranges::copy(frames, &batch.frames[batch.size]);
  batch.size += frames.size();
  waiting_ports_ |= 1U << index_of(port);
}

void Lcore::transmit(PortId id) {
  Batch& batch = batches_[index_of(id)];
  const std::span frames(batch.frames.data(), std::exchange(batch.size, 0));
  const OpenPort& port = generation_->ports[index_of(id)];
  if (port.tx_queues == 0) return drop(Drop::kPortDown, frames);
  if (index_ >= port.tx_queues)
    return hand_off(index_ % port.tx_queues, Errand::kTransmit, id, frames);

  if (port.is_udp) {
    const size_t failed = udp_.send(frames, generation_->tables);
    counters_[index_of(id)].sent.add(frames.size() - failed);
    datapath_.drops().count(Drop::kTxFull, failed);
    return rte_pktmbuf_free_bulk(frames.data(), frames.size());
  }
  const uint16_t sent = rte_eth_tx_burst(port.device, index_, frames.data(), frames.size());
  counters_[index_of(id)].sent.add(sent);
  if (sent < frames.size()) drop(Drop::kTxFull, frames.subspan(sent));
}

void Lcore::flush() {
  for (; waiting_ports_ != 0; waiting_ports_ &= waiting_ports_ - 1) {
    transmit(static_cast<PortId>(std::countr_zero(waiting_ports_)));
  }
  if (std::exchange(has_reported_, false)) board_.control_doorbell.ring();
}

void Lcore::hand_off(unsigned lcore, Errand errand, PortId port, std::span<rte_mbuf*> frames) {
  for (rte_mbuf* mbuf : frames) {
    mbuf->port = index_of(port);
    mbuf->hash.usr = static_cast<uint32_t>(errand);
  }
  Mailbox& to = *board_.mailboxes[lcore];
  const unsigned taken = rte_ring_sp_enqueue_burst(
      to.handoffs[index_].get(), reinterpret_cast<void**>(frames.data()), frames.size(), nullptr);
  to.doorbell.ring();
  drop(Drop::kRingFull, frames.subspan(taken));
}

void Lcore::drop(Drop reason, std::span<rte_mbuf*> frames) {
  datapath_.drops().count(reason, frames.size());
  rte_pktmbuf_free_bulk(frames.data(), frames.size());
}

void Lcore::to_port(PortId port, ByteView frame) {
  if (rte_mbuf* mbuf = allocate(frame)) enqueue(port, mbuf);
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
