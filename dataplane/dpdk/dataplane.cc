#include "dataplane/dpdk/dataplane.h"

#include <rte_mempool.h>

#include "dataplane/dpdk/lcore.h"
#include "dataplane/dpdk/switchboard.h"

namespace hopstack {
namespace {

// Per lcore and batch. The bulk lane gets less, so that a flood in it delays the other little.
constexpr std::array<int, 2> kReportsPerBatch{128, 16};

// An lcore's cache and bursts, what is on its way between lcores, and what devices keep in their
// queues. A kernel interface keeps none, so a home gateway's whole pool fits into one hugepage.
unsigned mbufs_for(const std::vector<DeviceSpec>& ports, size_t lcores) {
  size_t mbufs = lcores * (800 + (lcores - 1) * Mailbox::kHandoffSize);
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
  Eal::Options eal_options{
      .memory = options.memory,
      .mbufs = options.mbufs != 0
                   ? options.mbufs
                   : mbufs_for(options.ports, std::max<size_t>(options.cpus.size(), 1))};
  for (const DeviceSpec& port : options.ports) {
    if (port.kind != PortKind::kPci) continue;
    eal_options.pci_devices.push_back(port.arguments);
    eal_options.memory = MemoryKind::kHugepages;
  }
  absl::StatusOr<std::unique_ptr<Eal>> eal = Eal::start(eal_options);
  if (!eal.ok() && !eal_options.pci_devices.empty()) {
    return failure("port {}: {}", eal_options.pci_devices.front(), message_of(eal.status()));
  }
  RETURN_IF_ERROR(eal.status());
  return std::unique_ptr<Dataplane>(new Dataplane(std::move(options), *std::move(eal)));
}

Dataplane::Dataplane(Options options, std::unique_ptr<Eal> eal)
    : options_(std::move(options)),
      eal_(std::move(eal)),
      devices_(options_.ports.size()),
      sockets_(options_.ports.size()),
      board_(std::make_unique<Switchboard>(options_.self, lcores(), eal_->pool(), options_.host)) {}

Dataplane::~Dataplane() = default;

void Dataplane::start_lcores() {
  for (unsigned index = 0; index < lcores(); ++index) {
    const auto cpu = options_.cpus.empty() ? std::nullopt : std::optional(options_.cpus[index]);
    lcores_.push_back(std::make_unique<Lcore>(*board_, index, cpu));
  }
}

void Dataplane::stop_lcores() { lcores_.clear(); }

absl::Status Dataplane::open_port(PortId port) {
  const DeviceSpec& spec = options_.ports[index_of(port)];
  if (spec.kind == PortKind::kInterface) {
    ASSIGN_OR_RETURN(sockets_[index_of(port)], PacketSocket::open(spec.arguments));
  } else {
    ASSIGN_OR_RETURN(devices_[index_of(port)], Device::open(spec, lcores(), eal_->pool()));
  }
  return absl::OkStatus();
}

void Dataplane::serve_port(PortId port, const MacAddress& mac, int twin) {
  // Any lcore can send through a socket.
  OpenPort open{.rx_queues = 1,
                .tx_queues = static_cast<uint16_t>(lcores()),
                .mac = mac,
                .spreads = spreads(options_.ports[index_of(port)], options_),
                .twin = twin};
  if (const Device* served = device(port)) {
    open.device = served->id();
    open.rx_queues = served->rx_queues();
    open.tx_queues = served->tx_queues();
    open.arrives_cold = served->fills_by_dma();
  } else if (const std::optional<PacketSocket>& socket = sockets_[index_of(port)]) {
    open.kind = OpenPort::Kind::kPacketSocket;
    open.socket = socket->fd();
  } else {
    open.kind = OpenPort::Kind::kUdpSocket;
    open.socket = options_.host.udp_socket;
  }
  board_->tables.publish(port, open);
  wake_lcores();
}

void Dataplane::close_port(PortId port) {
  board_->tables.publish(port, {});
  wake_lcores();
  devices_[index_of(port)].reset();
  sockets_[index_of(port)].reset();
}

void Dataplane::wake_lcores() {
  for (const auto& mailbox : board_->mailboxes) mailbox->doorbell.ring();
}

bool Dataplane::submit(std::vector<TableUpdate> updates,
                       std::vector<std::pair<Order, Bytes>> orders) {
  if (!updates.empty()) board_->tables.publish(std::move(updates));
  board_->tables.catch_up();

  Mailbox& mailbox = *board_->mailboxes.front();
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
  board_->control_doorbell.silence();
  MessageRing<Report>::Message report;
  for (size_t lane = 0; lane < kReportsPerBatch.size(); ++lane) {
    for (const auto& mailbox : board_->mailboxes) {
      for (int i = 0; i < kReportsPerBatch[lane] && mailbox->reports[lane].pop(report); ++i) {
        take(report.header, report.bytes());
      }
    }
  }
  board_->control_doorbell.arm();
  return std::ranges::any_of(board_->mailboxes, [](const auto& mailbox) {
    return !std::ranges::all_of(mailbox->reports, &MessageRing<Report>::is_empty);
  });
}

int Dataplane::report_fd() const { return board_->control_doorbell.fd(); }

std::unique_ptr<Capture> Dataplane::capture(uint32_t ports) const {
  return board_->is_capturing.exchange(true) ? nullptr : std::make_unique<Capture>(*board_, ports);
}

DropCounters Dataplane::drops() const {
  DropCounters sum = drops_;
  for (const auto& lcore : lcores_) sum += lcore->drops();
  return sum;
}

unsigned Dataplane::buffers() const { return eal_->pool()->size; }

unsigned Dataplane::buffers_in_use() const { return rte_mempool_in_use_count(eal_->pool()); }

Dataplane::PortTraffic Dataplane::traffic(PortId port) const {
  PortTraffic sum;
  if (device(port) != nullptr) sum.missed = device(port)->missed();
  if (sockets_[index_of(port)]) sum.missed = sockets_[index_of(port)]->missed();
  for (const auto& lcore : lcores_) {
    sum.received += lcore->received(port).get();
    sum.sent += lcore->sent(port).get();
  }
  return sum;
}

}  // namespace hopstack
