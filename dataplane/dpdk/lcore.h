// One poll-mode thread. It never throws, locks, logs or allocates from the heap.
//
// The first lcore also serves the TAP and the control plane's orders. The others hand it the frames
// that end at this node.
#pragma once

#include <thread>

#include "dataplane/datapath.h"
#include "dataplane/dpdk/egress.h"
#include "dataplane/dpdk/host_tap.h"
#include "dataplane/dpdk/packet_io.h"
#include "dataplane/dpdk/sleeper.h"
#include "dataplane/dpdk/switchboard.h"
#include "dataplane/dpdk/udp_io.h"

struct rte_mbuf;

namespace hopstack {

class Lcore : private Outlet {
 public:
  // The thread starts at once, and is stopped when the object goes.
  Lcore(Switchboard& board, unsigned index, std::optional<int> cpu);
  ~Lcore() override;

  // Any thread may read these.
  const DropCounters& drops() const { return datapath_.drops(); }
  const Counter& received(PortId port) const { return received_[index_of(port)]; }
  const Counter& sent(PortId port) const { return egress_.sent(port); }

 private:
  struct RxQueue {
    Ingress ingress;
    OpenPort port;
    uint16_t queue;
    bool was_busy = false;
  };

  void run(const std::stop_token& stop);
  void refresh();
  void take_queues();

  unsigned poll(const RxQueue& queue);
  unsigned poll_packets(const RxQueue& queue);
  unsigned poll_udp(const RxQueue& queue);
  void take_in(const RxQueue& queue, std::span<rte_mbuf*> frames);
  void spread(std::span<rte_mbuf*> frames, const Ingress& ingress);
  void receive(std::span<rte_mbuf*> frames, const Ingress& ingress);
  void receive_slowly(rte_mbuf* mbuf, const Ingress& ingress);
  unsigned poll_tap();
  unsigned poll_twins();
  unsigned poll_orders();
  unsigned poll_handoffs();

  rte_mbuf* allocate(ByteView content, ByteView more = {});
  void finish(rte_mbuf* mbuf, const Buffer& buffer, std::optional<PortId> port);
  void flush();

  void to_port(PortId port, ByteView frame) override;
  void to_host(ByteSpan packet) override;
  void to_control(Lane lane, const Report& report, ByteView bytes) override;

  Switchboard& board_;
  const unsigned index_;
  Mailbox& mailbox_;
  Datapath datapath_;
  Sleeper sleeper_;
  HostTap tap_;
  UdpIo udp_;
  PacketIo packets_;
  Egress egress_;
  const Generation* generation_ = nullptr;
  uint64_t ports_version_ = UINT64_MAX;
  Time now_;
  std::vector<RxQueue> queues_;
  uint32_t twins_ = 0;    // a bit for each port whose twin this lcore reads
  unsigned to_host_ = 0;  // packets in this round
  bool has_reported_ = false;
  std::array<PortId, kMaxPorts> last_exits_{};  // where each port's last frame went
  std::array<Counter, kMaxPorts> received_;
  std::jthread thread_;
};

}  // namespace hopstack
