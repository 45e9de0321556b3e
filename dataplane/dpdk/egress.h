// The ways in which frames leave an lcore: in a batch to a port, through a ring to another lcore,
// or dropped. Only that lcore may call it.
#pragma once

#include "dataplane/dpdk/packet_io.h"
#include "dataplane/dpdk/switchboard.h"
#include "dataplane/dpdk/udp_io.h"

namespace hopstack {

// What the lcore that is handed an mbuf is to do with it.
enum class Handoff : uint8_t { kTransmit, kReceive };

class Egress {
 public:
  Egress(Switchboard& board, unsigned index, DropCounters& drops, UdpIo& udp, PacketIo& packets)
      : board_(board), index_(index), drops_(drops), udp_(udp), packets_(packets) {}

  // Sets the tables and the ports for the calls that follow.
  void begin(const Generation& generation) { generation_ = &generation; }

  // These take the mbufs over. What is queued leaves once its batch is full, or with flush().
  void enqueue(PortId port, std::span<rte_mbuf*> frames);
  void enqueue(PortId port, rte_mbuf* mbuf) { enqueue(port, {&mbuf, 1}); }
  void hand_off(unsigned lcore, Handoff purpose, PortId port, std::span<rte_mbuf*> frames);
  void drop(Drop reason, std::span<rte_mbuf*> frames);
  void flush();

  // Gives a copy to the capture, if one runs on that port.
  void capture(PortId port, bool is_sent, std::span<rte_mbuf*> frames);

  // Any thread may read it.
  const Counter& sent(PortId port) const { return sent_[index_of(port)]; }

 private:
  void transmit(PortId port);
  void transmit(PortId port, std::span<rte_mbuf*> frames);

  Switchboard& board_;
  const unsigned index_;
  DropCounters& drops_;
  UdpIo& udp_;
  PacketIo& packets_;
  const Generation* generation_ = nullptr;
  uint32_t waiting_ports_ = 0;  // a bit for each port whose batch is not empty
  std::array<Batch, kMaxPorts> batches_;
  std::array<Counter, kMaxPorts> sent_;
};

}  // namespace hopstack
