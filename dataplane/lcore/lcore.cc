#include "dataplane/lcore/lcore.h"

#include <rte_lcore.h>

namespace hopstack {
namespace {

// Under load, the clock is read only every so many rounds, and idle sockets and idle TAPs, which
// cost a system call each, are looked at only so often.
constexpr unsigned kRoundsPerClockReading = 16;
constexpr Duration kFullPollInterval = 500us;

}  // namespace

Lcore::Lcore(SharedState& shared, unsigned index, std::optional<int> cpu)
    : context_(shared, index), idle_wait_(context_.mailbox, cpu.has_value()) {
  datapath_.reserve();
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
  context_.mailbox.doorbell.ring();
}

void Lcore::run(const std::stop_token& stop) {
  PublishedTables& tables = context_.shared.tables;
  Time& now = context_.io.now;
  Time busy_at = kLongAgo;
  Time next_full_poll = kLongAgo;
  unsigned work = 0;
  tables.go_online(context_.rank.index);
  // The last orders are the node's goodbyes.
  for (unsigned round = 0; !stop.stop_requested() || !context_.mailbox.orders.is_empty(); ++round) {
    const bool is_loaded = work >= kBurst / 2 && !host_.is_busy();
    if (!is_loaded || round % kRoundsPerClockReading == 0) now = std::chrono::steady_clock::now();
    const bool polls_all = !is_loaded || now >= next_full_poll;
    if (polls_all) next_full_poll = now + kFullPollInterval;
    lag_.on_round(now);
    refresh();
    if (context_.generation->ports_version != ports_version_) follow_ports();
    work = run_stages(polls_all);
    tables.quiesce(context_.rank.index);

    if (work > 0) {
      busy_at = now;
      ingress_.disarm_interrupts();
    } else if (polls_all && idle_wait_.is_due(now - busy_at) && !ingress_.arm_interrupts()) {
      sleep(now - busy_at, stop);
    } else {
      lag_.on_caught_up(now);
    }
  }
  tables.go_offline(context_.rank.index);
}

unsigned Lcore::run_stages(bool polls_all) {
  unsigned work = flows_.begin_round();
  const IngressStage::Polled polled = ingress_.poll(polls_all);
  unsigned handed_over = 0;
  if (context_.mailbox.has_mail()) {
    handed_over = ingress_.poll_handoffs([this] { refresh(); });
    work += orders_.poll([this] { refresh(); });
  }
  work += host_.poll(polls_all, polled.is_backlogged || handed_over >= kBurst);
  egress_.flush();
  return work + polled.frames + handed_over + release_.poll();
}

void Lcore::refresh() {
  context_.generation = &context_.shared.tables.current();
  context_.io.tables = &context_.tables();
  datapath_.begin(context_.tables(), context_.io.now, lag_.get());
}

void Lcore::follow_ports() {
  ports_version_ = context_.generation->ports_version;
  idle_wait_.watch_nothing();
  host_.follow_ports(idle_wait_);
  ingress_.follow_ports(idle_wait_);
}

void Lcore::sleep(Duration idle, const std::stop_token& stop) {
  PublishedTables& tables = context_.shared.tables;
  const Duration most = std::min(release_.time_to_next(),
                                 idle < Lag::kWatchFor ? Lag::kLongestSleep : Duration::max());
  lag_.on_caught_up(most != Duration::max() ? context_.io.now + most : kNever);
  idle_wait_.sleep(idle, !ingress_.can_rely_on_interrupts(), most, [&] {
    const bool ports_changed = tables.current().ports_version != ports_version_;
    tables.go_offline(context_.rank.index);
    return ports_changed || host_.has_exceptions() || stop.stop_requested();
  });
  tables.go_online(context_.rank.index);
  ingress_.disarm_interrupts();
}

}  // namespace hopstack
