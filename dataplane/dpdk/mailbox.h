// All the ways into and out of one lcore that do not go through a port.
#pragma once

#include "dataplane/dpdk/capture.h"
#include "dataplane/dpdk/doorbell.h"
#include "dataplane/dpdk/host_descriptors.h"
#include "dataplane/dpdk/published_tables.h"
#include "dataplane/dpdk/rings.h"
#include "proto/handover.h"

struct rte_mempool;

namespace hopstack {

struct Mailbox {
  static constexpr unsigned kHandoffSize = 512;

  explicit Mailbox(size_t lcores) {
    for (size_t i = 0; i < lcores; ++i) handoffs.emplace_back(sizeof(void*), kHandoffSize);
  }

  bool has_mail() const {
    return !orders.is_empty() || !std::ranges::all_of(handoffs, &Ring::is_empty);
  }

  std::array<MessageRing<Report>, 2> reports;  // by Lane
  MessageRing<Order> orders;
  std::vector<Ring> handoffs;  // mbufs from each of the other lcores
  MessageRing<CapturedFrame> captured;
  Counter not_captured;
  Doorbell doorbell;
};

// What the lcores have in common.
struct Switchboard {
  Switchboard(Address self, size_t lcores, rte_mempool* mbufs, const HostDescriptors& descriptors)
      : tables(self, lcores), pool(mbufs), host(descriptors) {
    for (size_t i = 0; i < lcores; ++i) mailboxes.push_back(std::make_unique<Mailbox>(lcores));
  }

  PublishedTables tables;
  std::vector<std::unique_ptr<Mailbox>> mailboxes;
  Doorbell control_doorbell;
  std::atomic<bool> is_capturing = false;
  std::atomic<uint32_t> captured_ports = 0;  // a bit for each
  rte_mempool* const pool;
  const HostDescriptors host;
};

}  // namespace hopstack
