// What the lcores have in common.
#pragma once

#include "dataplane/sync/flow_table.h"
#include "dataplane/sync/host_descriptors.h"
#include "dataplane/sync/mailbox.h"
#include "dataplane/sync/published_tables.h"

namespace hopstack {

struct SharedState {
  SharedState(Address self, size_t lcores, rte_mempool* mbufs, const HostDescriptors& descriptors)
      : tables(self, lcores), pool(mbufs), host(descriptors) {
    for (size_t i = 0; i < lcores; ++i) mailboxes.push_back(std::make_unique<Mailbox>(lcores));
  }

  PublishedTables tables;
  FlowTable flows{tables};
  std::vector<std::unique_ptr<Mailbox>> mailboxes;
  Doorbell control_doorbell;
  std::atomic<bool> is_capturing = false;
  std::atomic<uint32_t> captured_ports = 0;  // a bit for each
  rte_mempool* const pool;
  const HostDescriptors host;
};

}  // namespace hopstack
