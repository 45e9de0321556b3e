#include "tools/lab/bench/feeder.h"

#include <rte_ethdev.h>

#include <thread>

#include "dataplane/ports/eal.h"
#include "dataplane/ports/mbufs.h"
#include "tools/lab/bench/program_under_test.h"

namespace hopstack {
namespace {

constexpr size_t kFramesPerTurn = 160'000;
constexpr size_t kMostBytes = 64 << 20;
constexpr size_t kFeedBurst = 32;
constexpr Duration kPatience = 20s;

std::string memif_vdev(int number, std::string_view role, const fs::path& socket) {
  return fmt::format("net_memif{},role={},socket={},socket-abstract=no", number, role,
                     socket.string());
}

const auto& eal() {
  static const auto kEal = Eal::start({.memory = MemoryKind::kTransparentHugepages, .mbufs = 4096});
  return kEal;
}

// A program's other threads share the feeder's CPU, and would leave its lcore without frames.
void set_real_time(bool is_on) {
  const sched_param priority{is_on ? 1 : 0};
  sched_setscheduler(0, is_on ? SCHED_FIFO : SCHED_OTHER, &priority);
}

class FedForwarder : public Forwarder {
 public:
  FedForwarder(std::unique_ptr<Forwarder> forwarder, std::unique_ptr<Feeder> feeder,
               Feeder::MakeFrame make, int cpu)
      : forwarder_(std::move(forwarder)),
        feeder_(std::move(feeder)),
        make_(std::move(make)),
        cpu_(cpu) {}

  absl::StatusOr<Counts> counts() override { return forwarder_->counts(); }
  void pause() override { forwarder_->pause(); }
  void resume() override { forwarder_->resume(); }

  // The ring is as full at the end of the timed part as at its start.
  absl::StatusOr<Counts> take_turn() override {
    pin_thread_to(cpu_);
    feeder_->prepare(make_, kFramesPerTurn);
    const size_t all = feeder_->prepared();
    const size_t run_up = all / 5;
    resume();
    ASSIGN_OR_RETURN(const Counts before, counts());
    set_real_time(has_own_cpu_);
    const absl::Status has_run_up = feeder_->send(0, run_up).status();
    const Time began = std::chrono::steady_clock::now();
    const absl::StatusOr<double> share_waited = feeder_->send(run_up, all);
    const Time ended = std::chrono::steady_clock::now();
    set_real_time(false);
    RETURN_IF_ERROR(has_run_up);
    RETURN_IF_ERROR(share_waited.status());
    if (*share_waited < 0.05 && !std::exchange(has_warned_, true))
      fmt::print(stderr, "the feeder has hardly had to wait in a turn, so it may be the limit\n");

    for (;; std::this_thread::sleep_for(1ms)) {
      ASSIGN_OR_RETURN(const Counts after, counts());
      const double dropped = after.dropped - before.dropped;
      if (after.sent - before.sent + dropped >= static_cast<double>(all)) {
        pause();
        return Counts{in_seconds(ended - began), static_cast<double>(all - run_up), dropped};
      }
      if (std::chrono::steady_clock::now() > ended + kPatience)
        return failure("only {} of {} frames have come out", after.sent - before.sent, all);
    }
  }

 private:
  const std::unique_ptr<Forwarder> forwarder_;
  const std::unique_ptr<Feeder> feeder_;
  const Feeder::MakeFrame make_;
  const int cpu_;
  const bool has_own_cpu_ = std::thread::hardware_concurrency() > 1;
  bool has_warned_ = false;
};

}  // namespace

std::string Feeder::server_vdev(const fs::path& folder) {
  return memif_vdev(0, "server", folder / "feed.sock") + ",mac=" + to_string(kServerMac);
}

absl::StatusOr<std::unique_ptr<Feeder>> Feeder::connect(const fs::path& folder) {
  static int connections = 0;
  RETURN_IF_ERROR(eal().status());
  auto feeder = std::make_unique<Feeder>();
  const Time limit = std::chrono::steady_clock::now() + kPatience;
  // A server whose port is not started yet hangs up, and the driver does not call again.
  for (; std::chrono::steady_clock::now() < limit; std::this_thread::sleep_for(20ms)) {
    const DeviceSpec spec{PortKind::kVdev,
                          memif_vdev(connections++, "client", folder / "feed.sock") + ",rsize=11"};
    auto device = Device::open(spec, 1, (*eal())->pool());
    if (!device.ok()) continue;
    for (Duration waited{}; waited < 1s && !(*device)->has_carrier(); waited += 20ms)
      std::this_thread::sleep_for(20ms);
    if (!(*device)->has_carrier()) continue;
    feeder->device_ = *std::move(device);
    return feeder;
  }
  return failure("a program under test does not answer on memif");
}

void Feeder::prepare(const MakeFrame& make, size_t count) {
  frames_.clear();
  ends_.clear();
  while (ends_.size() < count && frames_.size() < kMostBytes) {
    make(frames_);
    ends_.push_back(frames_.size());
  }
}

// The driver copies each frame from where it lies. The mbufs only point there, and have a second
// reference so that it does not free them.
absl::StatusOr<double> Feeder::send(size_t first, size_t end) {
  std::array<rte_mbuf, kFeedBurst> mbufs{};
  std::array<rte_mbuf*, kFeedBurst> pointers;
  rte_mempool* const pool = (*eal())->pool();
  double bursts = 0;
  double waited = 0;
  for (size_t next = first; next < end; next += kFeedBurst, ++bursts) {
    const size_t count = std::min(kFeedBurst, end - next);
    for (size_t i = 0; i < count; ++i) {
      const size_t begin = next + i > 0 ? ends_[next + i - 1] : 0;
      rte_mbuf& mbuf = *(pointers[i] = &mbufs[i]);
      mbuf.buf_addr = &frames_[begin];
      mbuf.pkt_len = mbuf.data_len = ends_[next + i] - begin;
      mbuf.nb_segs = 1;
      mbuf.pool = pool;  // DPDK 24.11 asks it for the size of its buffers
      rte_mbuf_refcnt_set(&mbuf, 2);
    }
    size_t sent = rte_eth_tx_burst(device_->id(), 0, pointers.data(), count);
    if (sent == count) continue;
    ++waited;
    for (const Time limit = std::chrono::steady_clock::now() + kPatience; sent < count;) {
      sent += rte_eth_tx_burst(device_->id(), 0, &pointers[sent], count - sent);
      if (std::chrono::steady_clock::now() > limit)
        return failure("a program under test has stopped taking frames");
    }
  }
  return waited / bursts;
}

std::vector<Bytes> Feeder::receive() {
  std::array<rte_mbuf*, kFeedBurst> mbufs;
  const Mbufs got(mbufs.data(), rte_eth_rx_burst(device_->id(), 0, mbufs.data(), mbufs.size()));
  std::vector<Bytes> frames;
  for (const rte_mbuf* mbuf : got) frames.push_back(copy_of(bytes_in(mbuf)));
  free_mbufs(got);
  return frames;
}

std::unique_ptr<Forwarder> fed_forwarder(std::unique_ptr<Forwarder> forwarder,
                                         std::unique_ptr<Feeder> feeder, Feeder::MakeFrame make,
                                         int cpu) {
  return std::make_unique<FedForwarder>(std::move(forwarder), std::move(feeder), std::move(make),
                                        cpu);
}

}  // namespace hopstack
