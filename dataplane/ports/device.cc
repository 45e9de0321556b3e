#include "dataplane/ports/device.h"

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <sys/eventfd.h>

#include "dataplane/ports/mbufs.h"

namespace hopstack {
namespace {

absl::Status check(int result, std::string_view what) {
  return result >= 0 ? absl::OkStatus() : failure("{}: {}", what, rte_strerror(-result));
}

// By the device's name, since the ports of some NICs are not called by their PCI address.
std::optional<uint16_t> first_port_of(const std::string& device) {
  uint16_t id = 0;
  RTE_ETH_FOREACH_DEV(id) {
    rte_eth_dev_info info{};
    if (rte_eth_dev_info_get(id, &info) == 0 && device == rte_dev_name(info.device)) return id;
  }
  return std::nullopt;
}

// On DPDK's interrupt thread.
int note_link_change(uint16_t /*port*/, rte_eth_event_type /*type*/, void* descriptor,
                     void* /*details*/) {
  return eventfd_write(static_cast<Descriptor*>(descriptor)->get(), 1);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Device>> Device::open(const DeviceSpec& spec, size_t lcores,
                                                     rte_mempool* pool) {
  std::unique_ptr<Device> device(
      new Device(spec.arguments.substr(0, spec.arguments.find(',')), spec.kind != PortKind::kPci));
  if (device->is_virtual_ && rte_dev_probe(spec.arguments.c_str()) != 0) {
    return failure("DPDK has no driver of that name, or the driver refuses its arguments");
  }
  const std::optional<uint16_t> id = first_port_of(device->name_);
  if (!id)
    return failure("{}",
                   device->is_virtual_ ? "it is not a network device" : "DPDK finds no NIC there");
  device->id_ = *id;
  // Nothing tells whether a NIC can interrupt but trying.
  if (!spec.may_interrupt || !device->start(spec, lcores, pool, true).ok())
    RETURN_IF_ERROR(device->start(spec, lcores, pool, false));
  return device;
}

absl::Status Device::start(const DeviceSpec& spec, size_t lcores, rte_mempool* pool,
                           bool with_rx_interrupts) {
  rte_eth_dev_info info{};
  RETURN_IF_ERROR(check(rte_eth_dev_info_get(id_, &info), "it does not describe itself"));
  if (spec.queues > info.max_rx_queues) return failure("it has only {} queues", info.max_rx_queues);
  rx_queues_ = spec.queues;
  // The queues of virtual devices come in pairs.
  tx_queues_ = std::min<size_t>(is_virtual_ ? rx_queues_ : lcores, info.max_tx_queues);

  rte_eth_conf config{};
  config.rx_adv_conf.rss_conf.rss_hf = (RTE_ETH_RSS_L2_PAYLOAD | RTE_ETH_RSS_UDP |
                                        (spec.has_twin ? RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP : 0)) &
                                       info.flow_type_rss_offloads;
  // For the fast path. A device that offers only a part of it, as virtio does, would then pass on
  // packets whose checksums are unfinished. Other virtual devices would do it in software.
  verifies_checksums_ =
      spec.offloads && spec.has_twin && !is_virtual_ &&
      (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_CHECKSUM) == RTE_ETH_RX_OFFLOAD_CHECKSUM;
  if (verifies_checksums_) config.rxmode.offloads = RTE_ETH_RX_OFFLOAD_CHECKSUM;
  // With a link interrupt, DPDK no longer asks the NIC for its carrier. The driver for 8257x and
  // I21x does not set up MSI-X, so that interrupt would never come. Nor does it on an emulated
  // vmxnet3.
  const std::string_view driver = info.driver_name;
  has_link_interrupt_ = spec.may_interrupt && (*info.dev_flags & RTE_ETH_DEV_INTR_LSC) != 0 &&
                        driver != "net_e1000_em" && driver != "net_vmxnet3";
  config.intr_conf = {.lsc = has_link_interrupt_, .rxq = with_rx_interrupts};
  if (has_link_interrupt_ && !link_changed_.is_open()) {
    link_changed_ = Descriptor(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
    rte_eth_dev_callback_register(id_, RTE_ETH_EVENT_INTR_LSC, note_link_change, &link_changed_);
  }
  if (rx_queues_ > 1 && config.rx_adv_conf.rss_conf.rss_hf != 0)
    config.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
  if (spec.offloads)
    config.txmode.offloads = RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE & info.tx_offload_capa;
  if (spec.mtu) config.rxmode.mtu = *spec.mtu;
  RETURN_IF_ERROR(check(rte_eth_dev_configure(id_, rx_queues_, tx_queues_, &config),
                        "it refuses its settings"));

  uint16_t rx_descriptors = kDescriptors;
  uint16_t tx_descriptors = kDescriptors;
  RETURN_IF_ERROR(check(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx_descriptors, &tx_descriptors),
                        "it refuses the size of its queues"));
  const unsigned socket = rte_eth_dev_socket_id(id_);
  for (uint16_t queue = 0; queue < rx_queues_; ++queue) {
    RETURN_IF_ERROR(check(rte_eth_rx_queue_setup(id_, queue, rx_descriptors, socket, nullptr, pool),
                          "a receive queue cannot be set up"));
  }
  for (uint16_t queue = 0; queue < tx_queues_; ++queue) {
    RETURN_IF_ERROR(check(rte_eth_tx_queue_setup(id_, queue, tx_descriptors, socket, nullptr),
                          "a transmit queue cannot be set up"));
  }
  // The host's neighbour discovery needs this. Devices that refuse it have no filter.
  if (spec.has_twin) rte_eth_allmulticast_enable(id_);
  const absl::Status started = check(rte_eth_dev_start(id_), "it does not start");
  if (!started.ok()) return absl::UnavailableError(started.message());
  has_rx_interrupts_ = with_rx_interrupts;
  for (uint16_t queue = 0; has_rx_interrupts_ && queue < rx_queues_; ++queue) {
    has_rx_interrupts_ = rte_eth_dev_rx_intr_ctl_q_get_fd(id_, queue) >= 0 &&
                         rte_eth_dev_rx_intr_disable(id_, queue) == 0;
  }
  return absl::OkStatus();
}

Device::~Device() {
  if (id_ == UINT16_MAX) return;
  rte_eth_dev_stop(id_);
  rte_eth_dev_callback_unregister(id_, RTE_ETH_EVENT_INTR_LSC, note_link_change, &link_changed_);
  rte_eth_dev_close(id_);
  if (is_virtual_) rte_eal_hotplug_remove("vdev", name_.c_str());
}

Port::Traits Device::traits() const {
  // Other drivers copy each frame, which leaves it in the processor's cache.
  const bool fills_by_dma = !is_virtual_ || name_.starts_with("net_af_xdp") ||
                            name_.starts_with("net_virtio") || name_.starts_with("net_ring");
  return {.rx_queues = rx_queues_, .tx_queues = tx_queues_, .arrives_cold = fills_by_dma};
}

int Device::interrupt_descriptor(uint16_t queue) const {
  return has_rx_interrupts_ ? rte_eth_dev_rx_intr_ctl_q_get_fd(id_, queue) : -1;
}

void Device::arm_interrupt(uint16_t queue) { mask_interrupt(queue, false); }

bool Device::disarm_interrupt(uint16_t queue) {
  mask_interrupt(queue, true);
  eventfd_t count = 0;
  return eventfd_read(interrupt_descriptor(queue), &count) == 0;
}

// A NIC's queues may share one register for this. An lcore waits here only on its way to sleep or
// from it, and for as long as another takes to write that register.
void Device::mask_interrupt(uint16_t queue, bool is_masked) {
  while (is_masking_.test_and_set(std::memory_order_acquire)) rte_pause();
  (is_masked ? rte_eth_dev_rx_intr_disable : rte_eth_dev_rx_intr_enable)(id_, queue);
  is_masking_.clear(std::memory_order_release);
}

unsigned Device::receive(uint16_t queue, PortContext& /*context*/, Take take) {
  std::array<rte_mbuf*, kBurst> frames;
  const uint16_t count = rte_eth_rx_burst(id_, queue, frames.data(), kBurst);
  if (count > 0) take({frames.data(), count}, nullptr);
  return count;
}

unsigned Device::transmit(uint16_t queue, PortContext& context, Mbufs frames) {
  const uint16_t sent = rte_eth_tx_burst(id_, queue, frames.data(), frames.size());
  drop_mbufs(frames.subspan(sent), Drop::kTxFull, context.drops);
  return sent;
}

MacAddress Device::mac() const {
  rte_ether_addr address{};
  rte_eth_macaddr_get(id_, &address);
  return std::to_array(address.addr_bytes);
}

uint16_t Device::mtu() const {
  uint16_t mtu = RTE_ETHER_MTU;
  rte_eth_dev_get_mtu(id_, &mtu);
  return mtu;
}

bool Device::has_carrier() const {
  if (eventfd_t count = 0; has_link_interrupt_) eventfd_read(link_changed_.get(), &count);
  rte_eth_link link{};
  return rte_eth_link_get_nowait(id_, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

Rate Device::speed() const {
  rte_eth_link link{};
  const bool tells = rte_eth_link_get_nowait(id_, &link) == 0 &&
                     link.link_speed != RTE_ETH_SPEED_NUM_NONE &&
                     link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN;
  return tells ? Rate(link.link_speed * 1e6) : kUnlimited;
}

ByteCounts Device::bytes() const {
  rte_eth_stats stats{};
  rte_eth_stats_get(id_, &stats);
  return {stats.obytes, stats.ibytes};
}

uint64_t Device::missed() const {
  rte_eth_stats stats{};
  return rte_eth_stats_get(id_, &stats) == 0 ? stats.imissed + stats.rx_nombuf : 0;
}

}  // namespace hopstack
