#include "tools/bench/forwarder.h"

#include <atomic>
#include <thread>

#include "proto/table_update.h"
#include "tools/api/client.h"

namespace hopstack {
namespace {

// 10,000 a second.
constexpr size_t kUpdatesPerCall = 20;
constexpr Duration kCallEvery = 2ms;

class DaemonForwarder : public Forwarder {
 public:
  DaemonForwarder(std::unique_ptr<Contender> daemon, const TransitRun& run)
      : daemon_(std::move(daemon)), socket_(run.folder / "control.sock") {
    if (!run.setting.churn || run.once_through) return;
    updater_ =
        start_thread(run.main_cpu, [this](const std::stop_token& stop) { update_routes(stop); });
    poller_ = start_thread(run.main_cpu, [this](const std::stop_token& stop) {
      if (auto connection = Connection::open(socket_); connection.ok()) {
        while (!stop.stop_requested() && (*connection)->poll_status().ok()) ++polls_;
      }
    });
  }

  absl::StatusOr<Counts> counts() override {
    ASSIGN_OR_RETURN(const auto status, fetch_status(socket_));
    Counts counts{.seconds = status["uptime_seconds"]};
    for (const auto& port : status["ports"]) {
      counts.received += port["rx_frames"].get<double>();
      counts.sent += port["tx_frames"].get<double>();
    }
    for (const auto& count : status["drops"]) counts.dropped += count.get<double>();

    const double due =
        (counts.seconds - std::exchange(last_seconds_, counts.seconds)) / in_seconds(kCallEvery);
    const double calls = calls_.exchange(0);
    if (updater_.joinable() && std::exchange(has_counted_, true) &&
        (calls < 0.9 * due || polls_.exchange(0) == 0)) {
      return failure("the machine has managed only {:.0f} of {:.0f} route updates",
                     calls * kUpdatesPerCall, due * kUpdatesPerCall);
    }
    return counts;
  }

 private:
  static std::jthread start_thread(int cpu, std::function<void(const std::stop_token&)> body) {
    return std::jthread([cpu, body = std::move(body)](const std::stop_token& stop) {
      cpu_set_t set{};
      CPU_SET(cpu, &set);
      pthread_setaffinity_np(pthread_self(), sizeof set, &set);
      body(stop);
    });
  }

  // Each call gives some of a thousand destinations another next hop.
  void update_routes(const std::stop_token& stop) {
    const auto connection = Connection::open(socket_);
    Time next = std::chrono::steady_clock::now();
    for (uint64_t number = 0; connection.ok() && !stop.stop_requested(); ++calls_) {
      std::vector<std::pair<Address, Label>> routes;
      for (; routes.size() < kUpdatesPerCall; ++number) {
        routes.emplace_back(Address(number % 1000), static_cast<Label>(1 + number / 1000 % 2));
      }
      if (!(*connection)->set_routes(routes).ok()) return;
      std::this_thread::sleep_until(next += kCallEvery);
    }
  }

  const std::unique_ptr<Contender> daemon_;
  const std::string socket_;
  double last_seconds_ = 0;
  bool has_counted_ = false;
  std::atomic<int> calls_ = 0;
  std::atomic<int> polls_ = 0;
  std::jthread updater_;
  std::jthread poller_;
};

}  // namespace

std::string TransitRun::vdev(size_t port, std::string_view input) const {
  std::string text = fmt::format("net_pcap{}", port);
  for (size_t queue = 0; queue < queues(); ++queue)
    text += fmt::format(",rx_pcap={}{}.pcap", input, port);
  return text + (once_through ? fmt::format(",tx_pcap=out{}.pcap", port) : ",infinite_rx=1");
}

ForwarderType daemon_forwarder(const std::string& name, const std::string& memory) {
  const auto start = [memory](const TransitRun& run) -> absl::StatusOr<std::unique_ptr<Forwarder>> {
    Yaml config =
        run.traffic.config_with({run.vdev(0, "frames"), run.vdev(1, "frames")}, run.queues());
    Yaml lcores;
    for (const int cpu : run.lcore_cpus) lcores.push(Yaml(std::to_string(cpu)));
    config.set("lcores", std::move(lcores));
    config.set("memory", Yaml(memory));
    config.set("buffers", Yaml(std::to_string(run.buffers())));
    ASSIGN_OR_RETURN(
        auto daemon,
        start_daemon(run.folder, (run.once_through ? "once" : memory) + ".yaml", config));
    RETURN_IF_ERROR(daemon->wait_until([&] {
      const auto status = fetch_status(run.folder / "control.sock");
      return status.ok() && (*status)["ports"][0]["rx_frames"] > 0;
    }));
    return std::make_unique<DaemonForwarder>(std::move(daemon), run);
  };
  const auto verify = [](const TransitTraffic& traffic, size_t port, std::vector<Bytes> frames) {
    std::erase_if(frames, [](const Bytes& frame) {
      return header_of(frame) != nullptr && header_of(frame)->kind() == FrameKind::kControl;
    });
    return frames == traffic.leaving[port];
  };
  return {name, start, verify};
}

}  // namespace hopstack
