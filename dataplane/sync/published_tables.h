// Hands tables from the control plane to the lcores, which never wait for it.
//
// There are two copies. The control plane changes the one that no lcore reads, and swaps them.
// Once RCU says that all lcores have left the other, it makes the same changes there. So an update
// costs the same whatever the size of the tables.
#pragma once

#include <atomic>
#include <functional>

#include "dataplane/ports/port.h"

struct rte_rcu_qsbr;

namespace hopstack {

// What lcores know of a port. One that is not open has no queues.
struct OpenPort {
  Port* port = nullptr;
  Port::Traits traits;
  MacAddress mac{};
  bool spreads = false;  // its flows over the lcores
  Port* twin = nullptr;  // the TAP for the frames that are not Hopstack's
};

struct Generation {
  Tables tables;
  std::array<OpenPort, kMaxPorts> ports{};
  uint64_t ports_version = 0;
};

class PublishedTables {
 public:
  PublishedTables(Address self, size_t lcores);

  // For lcores. What current() returns is good until the next quiesce() or go_offline().
  const Generation& current() const { return *current_.load(std::memory_order_acquire); }
  void go_online(unsigned lcore);
  void quiesce(unsigned lcore);
  void go_offline(unsigned lcore);

  // For the control plane, one thread at a time.
  void publish(std::vector<TableUpdate> updates);
  // When this returns, no lcore uses what the port was before.
  void publish(PortId id, const OpenPort& port);
  // Frees what the last change removed, old keys among it, if that takes no waiting.
  void catch_up();

  // For any other thread. Returns once each lcore has ended the round that it is in.
  void synchronise();

 private:
  using Change = std::function<void(Generation&)>;

  void change(Change change);
  bool try_catch_up();
  void wait_to_catch_up();
  Generation& standby() { return copies_[&current() == copies_.data() ? 1 : 0]; }

  struct Free {
    void operator()(rte_rcu_qsbr* rcu) const { std::free(rcu); }
  };

  std::array<Generation, 2> copies_;
  std::unique_ptr<rte_rcu_qsbr, Free> rcu_;
  alignas(64) std::atomic<const Generation*> current_;
  alignas(64) Change pending_;  // made to the current copy and not yet to the other
  uint64_t token_ = 0;
};

}  // namespace hopstack
