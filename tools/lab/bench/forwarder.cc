#include "tools/lab/bench/forwarder.h"

#include "controlplane/api/client/client.h"
#include "tools/lab/bench/update_load.h"

namespace hopstack {
namespace {

class DaemonForwarder : public Forwarder {
 public:
  DaemonForwarder(std::unique_ptr<ProgramUnderTest> daemon, std::string socket,
                  std::unique_ptr<UpdateLoad> load)
      : daemon_(std::move(daemon)), socket_(std::move(socket)), load_(std::move(load)) {}

  absl::StatusOr<Counts> counts() override {
    // It stays open, as the peers' does. Where lcores fill all CPUs, the asking is at their cost.
    if (connection_ == nullptr) {
      ASSIGN_OR_RETURN(connection_, Connection::open(socket_));
    }
    ASSIGN_OR_RETURN(const Connection::Totals totals, connection_->fetch_totals());
    Counts counts{.seconds = totals.uptime_seconds,
                  .sent = static_cast<double>(totals.sent),
                  .dropped = static_cast<double>(totals.dropped)};
    if (load_ != nullptr) {
      counts.route_updates = static_cast<double>(load_->updates());
      counts.polls = static_cast<double>(load_->polls());
    }
    return counts;
  }

  void pause() override {
    if (load_ != nullptr) load_->stop();
    daemon_->pause();
  }

  void resume() override {
    daemon_->resume();
    if (load_ != nullptr) load_->start();
  }

 private:
  const std::unique_ptr<ProgramUnderTest> daemon_;
  const std::string socket_;
  const std::unique_ptr<UpdateLoad> load_;
  std::unique_ptr<Connection> connection_;
};

}  // namespace

std::string TransitRun::vdev(size_t port, std::string_view input) const {
  std::string text = fmt::format("net_pcap{}", port);
  for (size_t queue = 0; queue < queues(); ++queue)
    text += fmt::format(",rx_pcap=../{}{}.pcap", input, port);
  return text + (once_through ? fmt::format(",tx_pcap=out{}.pcap", port) : ",infinite_rx=1");
}

std::unique_ptr<Forwarder> forwarder_of(std::unique_ptr<ProgramUnderTest> daemon,
                                        const std::string& socket) {
  return std::make_unique<DaemonForwarder>(std::move(daemon), socket, nullptr);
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
        start_daemon(run.folder, run.once_through ? "once.yaml" : "hopstack.yaml", config));
    const std::string socket = run.folder / "control.sock";
    RETURN_IF_ERROR(daemon->wait_until([&] {
      const auto status = fetch_status(socket);
      return status.ok() && (*status)["ports"][0]["rx_frames"] > 0;
    }));
    std::unique_ptr<UpdateLoad> load;
    if (run.setting.updates) {
      ASSIGN_OR_RETURN(load, UpdateLoad::open(socket, run.main_cpu));
    }
    return std::make_unique<DaemonForwarder>(std::move(daemon), socket, std::move(load));
  };
  const auto verify = [](const TransitTraffic& traffic, size_t port, std::vector<Bytes> frames) {
    std::erase_if(frames, [](const Bytes& frame) {
      return header_of(frame) != nullptr && header_of(frame)->kind() == FrameKind::kControl;
    });
    return frames == traffic.leaving[port];
  };
  return {name, start, verify, true};
}

}  // namespace hopstack
