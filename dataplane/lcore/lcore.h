// One poll-mode thread, which runs its stages in turn. It never throws, locks, logs or allocates
// from the heap.
//
//   ingress -> transit -> decrypt -> flows -> encrypt -> egress
//                  \________________^   \-> host -^
//
// What has to wait for a bottleneck leaves that way for a queue, and rejoins it by `release`.
#pragma once

#include <thread>

#include "dataplane/lcore/lag.h"
#include "dataplane/stages/ingress.h"
#include "dataplane/stages/orders.h"
#include "dataplane/stages/release.h"

namespace hopstack {

class Lcore {
 public:
  // The thread starts at once, and is stopped when the object goes.
  Lcore(SharedState& shared, unsigned index, std::optional<int> cpu);
  ~Lcore();

  // Any thread may read these.
  const Counters& counters() const { return context_.counters; }
  const Counter& received(PortId port) const { return context_.received[index_of(port)]; }
  const Counter& sent(PortId port) const { return context_.sent[index_of(port)]; }
  const GuestMeter& guest_meter() const { return context_.guest_meter; }

 private:
  static constexpr size_t kReassemblySlots = 64;

  void run(const std::stop_token& stop);
  // Returns how much work there was.
  unsigned run_stages(bool polls_all);
  void refresh();
  void follow_ports();
  void sleep(Duration idle, const std::stop_token& stop);

  LcoreContext context_;
  Egress egress_{context_};
  Datapath datapath_{egress_, context_.counters, kReassemblySlots, context_.rank};
  GuestStage guests_{context_, egress_};
  EncryptStage encrypt_{datapath_, guests_, egress_};
  HostStage host_{context_, datapath_, encrypt_, egress_};
  FlowStage flows_{context_, encrypt_, egress_};
  DecryptStage decrypt_{context_, datapath_, flows_, host_, guests_, egress_};
  TransitStage transit_{context_, datapath_, decrypt_, flows_, egress_};
  IngressStage ingress_{context_, transit_, encrypt_, guests_, egress_};
  OrderStage orders_{context_, datapath_, egress_};
  ReleaseStage release_{context_, decrypt_, encrypt_, egress_};
  Lag lag_;
  IdleWait idle_wait_;
  uint64_t ports_version_ = UINT64_MAX;
  std::jthread thread_;
};

}  // namespace hopstack
