#include "dataplane/lcore/dataplane.h"

#include <rte_mempool.h>

#include "dataplane/lcore/lcore.h"
#include "dataplane/ports/packet_socket.h"
#include "dataplane/ports/udp_port.h"
#include "dataplane/sync/shared_state.h"

namespace hopstack {
namespace {

// Per lcore and batch. The bulk queue gets less, so that a flood in it delays the other little.
constexpr std::array<int, 2> kReportsPerBatch{128, 16};

// An lcore's cache and bursts, what is on its way between lcores or to Linux, and what devices keep
// in their queues. A kernel interface keeps none, so the pool of a node with one lcore and no other
// ports fits into one hugepage.
unsigned mbufs_for(const std::vector<DeviceSpec>& ports, size_t lcores) {
  size_t mbufs = lcores * (800 + (lcores - 1) * Mailbox::kHandoffSize);
  const bool has_twins = std::ranges::any_of(ports, &DeviceSpec::has_twin);
  if (has_twins || lcores > 1) {
    mbufs += lcores * (ExceptionQueue::kSizes[0] + ExceptionQueue::kSizes[1] +
                       (has_twins ? FlowStage::kMaxHeld : 0));
  }
  for (const DeviceSpec& port : ports) {
    if (port.kind == PortKind::kInterface || port.kind == PortKind::kUdp) continue;
    mbufs += (port.queues + std::max<size_t>(port.queues, lcores)) * Device::kDescriptors;
  }
  return mbufs;
}

absl::Status check_cpus(const std::vector<int>& cpus) {
  for (const int cpu : cpus) {
    if (cpu >= sysconf(_SC_NPROCESSORS_CONF))
      return failure("\"lcores\" names CPU {}, which this machine lacks", cpu);
  }
  return absl::OkStatus();
}

// Threads that start later inherit this, so no other takes an lcore's CPU from it.
void keep_off(const std::vector<int>& cpus) {
  cpu_set_t rest;
  sched_getaffinity(0, sizeof rest, &rest);
  for (const int cpu : cpus) CPU_CLR(cpu, &rest);
  if (CPU_COUNT(&rest) > 0) sched_setaffinity(0, sizeof rest, &rest);
}

// NICs do not hash the mesh's EtherType, so all frames come on one of their queues. Handing frames
// over has its price, so otherwise it is done only for lcores that would have no queue at all.
bool spreads(const DeviceSpec& port, const Dataplane::Options& options) {
  size_t queues = 0;
  for (const DeviceSpec& any : options.ports) queues += any.queues;
  return options.cpus.size() > 1 &&
         port.spread.value_or((port.kind == PortKind::kPci && port.queues > 1) ||
                              queues < options.cpus.size());
}

}  // namespace

absl::StatusOr<std::unique_ptr<Dataplane>> Dataplane::create(Options options) {
  RETURN_IF_ERROR(check_cpus(options.cpus));
  keep_off(options.cpus);
  options.host.has_twins = std::ranges::any_of(options.ports, &DeviceSpec::has_twin);
  Eal::Options eal_options{
      .memory = options.memory,
      .mbufs = options.mbufs != 0
                   ? options.mbufs
                   : mbufs_for(options.ports, std::max<size_t>(options.cpus.size(), 1))};
  for (const DeviceSpec& port : options.ports) {
    if (port.kind == PortKind::kPci) eal_options.pci_devices.push_back(port.arguments);
  }
  if (options.needs_hugepages()) eal_options.memory = MemoryKind::kHugepages;
  ASSIGN_OR_RETURN(std::unique_ptr<Eal> eal, Eal::start(eal_options));
  return std::unique_ptr<Dataplane>(new Dataplane(std::move(options), std::move(eal)));
}

Dataplane::Dataplane(Options options, std::unique_ptr<Eal> eal)
    : options_(std::move(options)),
      eal_(std::move(eal)),
      ports_(options_.ports.size()),
      twins_(options_.ports.size()),
      shared_(std::make_unique<SharedState>(options_.self, lcores(), eal_->pool(), options_.host)) {
}

Dataplane::~Dataplane() = default;

// DPDK maps hugepages as they are asked for, which takes privileges that the daemon gives up.
void Dataplane::prepare_fast_path() {
  if (options_.host.has_twins && options_.needs_hugepages()) flows().allocate().IgnoreError();
}

void Dataplane::start_lcores() {
  for (unsigned index = 0; index < lcores(); ++index) {
    const auto cpu = options_.cpus.empty() ? std::nullopt : std::optional(options_.cpus[index]);
    lcores_.push_back(std::make_unique<Lcore>(*shared_, index, cpu));
  }
}

void Dataplane::stop_lcores() { lcores_.clear(); }

absl::Status Dataplane::open_port(PortId port) {
  const DeviceSpec& spec = options_.ports[index_of(port)];
  std::unique_ptr<Port>& open = ports_[index_of(port)];
  if (spec.kind == PortKind::kInterface) {
    ASSIGN_OR_RETURN(open, PacketSocket::open(spec.arguments, port, lcores()));
  } else if (spec.kind == PortKind::kUdp) {
    open = std::make_unique<UdpPort>(options_.host.udp_socket, options_.host.tap_index, lcores());
  } else {
    ASSIGN_OR_RETURN(open, Device::open(spec, lcores(), eal_->pool()));
  }
  return absl::OkStatus();
}

void Dataplane::serve_port(PortId port, const MacAddress& mac, int twin) {
  const size_t index = index_of(port);
  if (twin >= 0 && twins_[index] == nullptr) twins_[index] = std::make_unique<TwinTap>(twin);
  shared_->tables.publish(port, {ports_[index].get(), ports_[index]->traits(), mac,
                                 spreads(options_.ports[index], options_), twins_[index].get()});
  wake_lcores();
}

void Dataplane::close_port(PortId port) {
  shared_->tables.publish(port, {});
  wake_lcores();
  ports_[index_of(port)].reset();
}

void Dataplane::wake_lcores() {
  for (const auto& mailbox : shared_->mailboxes) mailbox->doorbell.ring();
}

bool Dataplane::submit(std::vector<TableUpdate> updates,
                       std::vector<std::pair<Order, Bytes>> orders) {
  if (!updates.empty()) shared_->tables.publish(std::move(updates));
  shared_->tables.catch_up();

  Mailbox& mailbox = *shared_->mailboxes.front();
  for (const auto& [order, frame] : orders) {
    if (order.kind != Order::Kind::kTransmit && order.kind != Order::Kind::kTransmitAsTrain)
      continue;
    ++control_traffic_.frames;
    control_traffic_.bytes += frame.size();
  }
  std::ranges::move(orders, std::back_inserter(backlog_));
  if (backlog_.empty()) return true;
  while (!backlog_.empty() &&
         mailbox.orders.push(backlog_.front().first, backlog_.front().second)) {
    backlog_.pop_front();
  }
  mailbox.doorbell.ring();
  for (; backlog_.size() > kMaxBacklog; backlog_.pop_back()) drops_.count(Drop::kRingFull);
  return backlog_.empty();
}

bool Dataplane::take_reports(absl::FunctionRef<void(const Report&, ByteView)> take) {
  shared_->control_doorbell.silence();
  MessageRing<Report>::Message report;
  for (const Priority priority : kPriorities) {
    for (const auto& mailbox : shared_->mailboxes) {
      for (int i = 0; i < kReportsPerBatch[index_of(priority)] &&
                      mailbox->reports[index_of(priority)].pop(report);
           ++i) {
        take(report.header, report.bytes());
      }
    }
  }
  shared_->control_doorbell.arm();
  return std::ranges::any_of(shared_->mailboxes, [](const auto& mailbox) {
    return !std::ranges::all_of(mailbox->reports, &MessageRing<Report>::is_empty);
  });
}

int Dataplane::report_fd() const { return shared_->control_doorbell.fd(); }

std::unique_ptr<Capture> Dataplane::capture(uint32_t ports) const {
  return shared_->is_capturing.exchange(true) ? nullptr
                                              : std::make_unique<Capture>(*shared_, ports);
}

DropCounters Dataplane::drops() const {
  DropCounters sum = drops_;
  for (const auto& lcore : lcores_) sum += lcore->counters().drops;
  return sum;
}

ByteCounts Dataplane::bytes_over(Label link) const {
  ByteCounts sum;
  for (const auto& lcore : lcores_) {
    const auto [sent, received] = lcore->counters().links.of(link);
    sum = {sum.sent + sent, sum.received + received};
  }
  return sum;
}

uint64_t Dataplane::guest_bytes(GuestNumber guest, QueueId direction) const {
  uint64_t sum = 0;
  for (const auto& lcore : lcores_) sum += lcore->guest_meter().bytes(guest, direction).get();
  return sum;
}

Dataplane::FrameCounts Dataplane::frames() const {
  FrameCounts sum;
  for (const auto& lcore : lcores_) {
    for (size_t port = 0; port < ports_.size(); ++port) {
      sum.received += lcore->received(static_cast<PortId>(port)).get();
      sum.sent += lcore->sent(static_cast<PortId>(port)).get();
    }
    const Counters& counters = lcore->counters();
    sum.from_host += counters.from_host.get();
    sum.from_node += counters.from_node.get();
    sum.to_host += counters.to_host.get();
    sum.to_node += counters.to_node.get();
    sum.dropped += counters.drops.total();
    sum.offloaded += counters.offloaded.get();
  }
  return sum;
}

FlowTable& Dataplane::flows() { return shared_->flows; }

unsigned Dataplane::buffers() const { return eal_->pool()->size; }

unsigned Dataplane::buffers_in_use() const { return rte_mempool_in_use_count(eal_->pool()); }

Dataplane::PortTraffic Dataplane::traffic(PortId port) const {
  PortTraffic sum;
  if (ports_[index_of(port)] != nullptr) sum.missed = ports_[index_of(port)]->missed();
  for (const auto& lcore : lcores_) {
    sum.received += lcore->received(port).get();
    sum.sent += lcore->sent(port).get();
  }
  return sum;
}

}  // namespace hopstack
