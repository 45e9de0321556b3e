#include "tests/dataplane/lcore/looped_dataplane.h"

#include <net/ethernet.h>
#include <rte_ethdev.h>
#include <sys/socket.h>

#include <thread>

#include "dataplane/edge/offload.h"
#include "tests/catch.h"

// Null without TSan.
extern "C" [[gnu::weak]] void __tsan_acquire(void*);  // NOLINT
extern "C" [[gnu::weak]] void __tsan_release(void*);  // NOLINT

// DPDK looks at a ring's indexes through volatile reads. What passes through a ring is still
// checked.
extern "C" const char* __tsan_default_suppressions() {  // NOLINT
  return "race_top:dpdk/rte_ring.h\nrace_top:dpdk/rte_ring_c11_pvt.h\n";
}

namespace hopstack {
namespace {

// TSan does not see into DPDK's libraries, so it is told that whoever takes an mbuf from a ring
// device or from the pool has it from the one that put it there.
template <void (*kTell)(void*)>
void tell_tsan_of(void* const* mbufs, unsigned count) {
  for (void* mbuf : std::span(mbufs, count)) kTell(mbuf);
}

void explain_device_to_tsan(uint16_t id) {
  rte_eth_add_tx_callback(
      id, 0,
      [](uint16_t, uint16_t, rte_mbuf** mbufs, uint16_t count, void*) {
        tell_tsan_of<__tsan_release>(reinterpret_cast<void**>(mbufs), count);
        return count;
      },
      nullptr);
  rte_eth_add_rx_callback(
      id, 0,
      [](uint16_t, uint16_t, rte_mbuf** mbufs, uint16_t count, uint16_t, void*) {
        tell_tsan_of<__tsan_acquire>(reinterpret_cast<void**>(mbufs), count);
        return count;
      },
      nullptr);
}

void explain_pools_to_tsan() {
  static const auto kOriginal = rte_mempool_ops_table;
  for (rte_mempool_ops& ops : rte_mempool_ops_table.ops) {
    ops.enqueue = [](rte_mempool* pool, void* const* mbufs, unsigned count) {
      tell_tsan_of<__tsan_release>(mbufs, count);
      return kOriginal.ops[pool->ops_index].enqueue(pool, mbufs, count);
    };
    ops.dequeue = [](rte_mempool* pool, void** mbufs, unsigned count) {
      const int outcome = kOriginal.ops[pool->ops_index].dequeue(pool, mbufs, count);
      if (outcome == 0) tell_tsan_of<__tsan_acquire>(mbufs, count);
      return outcome;
    };
  }
}

constexpr size_t kTapHeaders = sizeof(OffloadHeader) + kEthernetHeaderSize;

}  // namespace

LoopedDataplane& LoopedDataplane::get() {
  static LoopedDataplane only;
  return only;
}

update::SetLink LoopedDataplane::loop_on(size_t port) {
  const auto label = static_cast<Label>(port + 1);
  return {label, static_cast<PortId>(port), {kMac, kMac, kEtherType, label}, 1500};
}

LoopedDataplane::LoopedDataplane() {
  std::array<int, 2> ends{};
  REQUIRE(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data()) == 0);
  host_end_ = Descriptor(ends[0]);
  lcores_end_ = Descriptor(ends[1]);
  Dataplane::Options options{.self = kSelf,
                             .cpus = {0, static_cast<int>(std::thread::hardware_concurrency()) - 1},
                             .memory = MemoryKind::kTransparentHugepages,
                             .host = {.tap = lcores_end_.get(), .tap_mac = kMac}};
  for (size_t port = 0; port < kPorts; ++port)
    options.ports.push_back({PortKind::kVdev, fmt::format("net_ring{}", port)});
  auto created = Dataplane::create(options);
  REQUIRE(message_of(created.status()).empty());
  dataplane_ = *std::move(created);

  const bool is_under_tsan = __tsan_acquire != nullptr;
  if (is_under_tsan) explain_pools_to_tsan();
  dataplane_->start_lcores();
  for (size_t index = 0; index < kPorts; ++index) {
    const auto port = static_cast<PortId>(index);
    REQUIRE(dataplane_->open_port(port).ok());
    if (is_under_tsan) explain_device_to_tsan(dataplane_->device(port)->id());
    dataplane_->serve_port(port, kMac, -1);
    REQUIRE(dataplane_->submit({loop_on(index)}, {}));
  }
}

void LoopedDataplane::send_from_host(ByteView ipv6_packet) const {
  Bytes frame(kTapHeaders - sizeof(uint16_t));
  append(frame, bytes_of(BigEndian<uint16_t>(ETH_P_IPV6)));
  append(frame, ipv6_packet);
  REQUIRE(write(host_end_.get(), frame.data(), frame.size()) > 0);
}

std::optional<Bytes> LoopedDataplane::receive_at_host() const {
  std::array<uint8_t, 4096> frame;
  const ssize_t size = read(host_end_.get(), frame.data(), frame.size());
  if (size <= 0) return std::nullopt;
  return copy_of(ByteView(frame).first(size).subspan(kTapHeaders));
}

void LoopedDataplane::wait_until(absl::FunctionRef<bool()> condition,
                                 absl::FunctionRef<void(const Report&, ByteView)> take) const {
  const Time deadline = std::chrono::steady_clock::now() + 60s;
  while (dataplane_->take_reports(take) || !condition()) {
    if (std::chrono::steady_clock::now() > deadline) FAIL("frames are missing");
    if (dataplane_->submit({}, {})) std::this_thread::sleep_for(20us);
  }
}

}  // namespace hopstack
