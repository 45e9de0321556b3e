#include "dataplane/sync/published_tables.h"

#include <rte_rcu_qsbr.h>

#include <thread>

namespace hopstack {

PublishedTables::PublishedTables(Address self, size_t lcores)
    : copies_{{{Tables(self)}, {Tables(self)}}},
      rcu_(static_cast<rte_rcu_qsbr*>(
          std::aligned_alloc(RTE_CACHE_LINE_SIZE, rte_rcu_qsbr_get_memsize(lcores)))),
      current_(copies_.data()) {
  rte_rcu_qsbr_init(rcu_.get(), lcores);
  for (unsigned lcore = 0; lcore < lcores; ++lcore) rte_rcu_qsbr_thread_register(rcu_.get(), lcore);
}

void PublishedTables::go_online(unsigned lcore) { rte_rcu_qsbr_thread_online(rcu_.get(), lcore); }
void PublishedTables::quiesce(unsigned lcore) { rte_rcu_qsbr_quiescent(rcu_.get(), lcore); }
void PublishedTables::go_offline(unsigned lcore) { rte_rcu_qsbr_thread_offline(rcu_.get(), lcore); }

void PublishedTables::publish(std::vector<TableUpdate> updates) {
  change([updates = std::move(updates)](Generation& generation) {
    for (const TableUpdate& update : updates) generation.tables.apply(update);
  });
}

void PublishedTables::publish(PortId id, const OpenPort& port) {
  change([&](Generation& generation) {
    generation.ports[index_of(id)] = port;
    ++generation.ports_version;
  });
  wait_to_catch_up();
}

void PublishedTables::catch_up() { try_catch_up(); }

void PublishedTables::synchronise() {
  std::atomic_thread_fence(std::memory_order_seq_cst);
  const uint64_t token = rte_rcu_qsbr_start(rcu_.get());
  while (rte_rcu_qsbr_check(rcu_.get(), token, false) == 0) std::this_thread::sleep_for(10us);
}

void PublishedTables::change(Change change) {
  wait_to_catch_up();
  Generation& next = standby();
  change(next);
  current_.store(&next, std::memory_order_release);
  // An lcore that is just waking must either be seen online or see the new copy.
  std::atomic_thread_fence(std::memory_order_seq_cst);
  token_ = rte_rcu_qsbr_start(rcu_.get());
  pending_ = std::move(change);
}

bool PublishedTables::try_catch_up() {
  if (pending_ && rte_rcu_qsbr_check(rcu_.get(), token_, false) != 0)
    std::exchange(pending_, nullptr)(standby());
  return !pending_;
}

// It sleeps and does not spin, because the lcore in question may be waiting for this very core.
void PublishedTables::wait_to_catch_up() {
  while (!try_catch_up()) std::this_thread::sleep_for(10us);
}

}  // namespace hopstack
