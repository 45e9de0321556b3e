// testpmd and l3fwd as forwarders. Both are asked for their counts through DPDK's telemetry.
#include <absl/strings/str_replace.h>
#include <nlohmann/json.hpp>
#include <sys/socket.h>
#include <sys/un.h>

#include "controlplane/config/text.h"
#include "dataplane/edge/ip_packet.h"
#include "tools/bench/forwarder.h"

namespace hopstack {
namespace {

constexpr std::string_view kL3fwdSources = "/usr/share/dpdk/examples/l3fwd";

class DpdkPeer : public Forwarder {
 public:
  // `lcores` is EAL's option of that name.
  static absl::StatusOr<std::unique_ptr<Forwarder>> start(const TransitRun& run,
                                                          const std::string& program,
                                                          const std::string& lcores,
                                                          std::string_view input,
                                                          const Arguments& own) {
    Arguments command{"env",
                      "RUNTIME_DIRECTORY=.",
                      program,
                      "--lcores=" + lcores,
                      "--no-pci",
                      "--vdev=" + run.vdev(0, input),
                      "--vdev=" + run.vdev(1, input)};
    const Arguments memory = run.has_hugepages
                                 ? Arguments{"--in-memory", "--"}
                                 : Arguments{"--no-huge", "--no-shconf", "-m", "512", "--"};
    command.insert(command.end(), memory.begin(), memory.end());
    command.insert(command.end(), own.begin(), own.end());

    auto peer = std::make_unique<DpdkPeer>();
    ASSIGN_OR_RETURN(peer->program_, Contender::start(run.folder, command));
    sockaddr_un address{.sun_family = AF_UNIX};
    (run.folder / "dpdk/rte/dpdk_telemetry.v2")
        .string()
        .copy(address.sun_path, sizeof address.sun_path - 1);
    RETURN_IF_ERROR(peer->program_->wait_until([&] {
      return connect(peer->telemetry_.get(), reinterpret_cast<sockaddr*>(&address),
                     sizeof address) == 0;
    }));
    RETURN_IF_ERROR(peer->answer().status());  // its greeting
    RETURN_IF_ERROR(
        peer->program_->wait_until([&] { return peer->counts().value_or(Counts()).sent > 0; }));
    return peer;
  }

  absl::StatusOr<Counts> counts() override {
    Counts counts{};
    for (const std::string_view question : {"/ethdev/stats,0", "/ethdev/stats,1"}) {
      send(telemetry_.get(), question.data(), question.size(), MSG_NOSIGNAL);
      ASSIGN_OR_RETURN(nlohmann::json reply, answer());
      const nlohmann::json& stats = reply["/ethdev/stats"];
      if (!stats.is_object()) return failure("the peer has no such port");
      counts.seconds += in_seconds(std::chrono::steady_clock::now().time_since_epoch()) / 2;
      counts.sent += stats.value("opackets", 0.0);
      counts.dropped += stats.value("oerrors", 0.0);
    }
    return counts;
  }

  void pause() override { program_->pause(); }
  void resume() override { program_->resume(); }

 private:
  absl::StatusOr<nlohmann::json> answer() const {
    std::array<char, 16384> text{};
    const ssize_t size = read(telemetry_.get(), text.data(), text.size());
    auto reply = nlohmann::json::parse(text.data(), text.data() + std::max<ssize_t>(size, 0),
                                       nullptr, false);
    if (!reply.is_object()) return failure("the peer's telemetry does not answer");
    return reply;
  }

  std::unique_ptr<Contender> program_;
  Descriptor telemetry_{socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0)};
};

// From lcore `first` on, one for each CPU that forwards.
std::string lcores_from(size_t first, const TransitRun& run) {
  std::string text;
  for (const int cpu : run.lcore_cpus)
    text += fmt::format("{}{}@{}", text.empty() ? "" : ",", first++, cpu);
  return text;
}

// Each frame has left as it came, but for its first `changed` bytes.
bool have_crossed_over(const std::vector<Bytes>& came, const std::vector<Bytes>& left,
                       size_t changed) {
  const auto rest = [changed](const Bytes& frame) {
    return as_text(frame).substr(std::min(frame.size(), changed));
  };
  return std::ranges::equal(came, left, {}, rest, rest);
}

// Virtual ports have no checksum offload, and its table has to take 10,000 routes.
absl::Status build_l3fwd(const fs::path& program) {
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(""));
  Arguments command{"cc",
                    "-O3",
                    "-DALLOW_EXPERIMENTAL_API",
                    fmt::format("-I{}/../common", kL3fwdSources),
                    "-o",
                    workspace->folder() / "l3fwd"};
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(kL3fwdSources, error)) {
    ASSIGN_OR_RETURN(const std::string source, read_file(entry.path(), 1 << 20));
    const fs::path copy = workspace->folder() / entry.path().filename();
    RETURN_IF_ERROR(write_file(
        copy, absl::StrReplaceAll(
                  source,
                  {{".offloads = RTE_ETH_RX_OFFLOAD_CHECKSUM", ".offloads = 0"},
                   {"IPV4_L3FWD_LPM_MAX_RULES         1024", "IPV4_L3FWD_LPM_MAX_RULES 16384"}})));
    // The parsers of routes are included by other files.
    if (copy.extension() == ".c" && !copy.stem().string().ends_with("_route_parse"))
      command.push_back(copy);
  }
  ASSIGN_OR_RETURN(const std::string flags,
                   run_program({"pkg-config", "--cflags", "--libs", "libdpdk"}));
  std::istringstream words(flags);
  command.insert(command.end(), std::istream_iterator<std::string>(words), {});
  RETURN_IF_ERROR(show_and_run(command).status());
  RETURN_IF_ERROR(make_folder(program.parent_path()));
  ASSIGN_OR_RETURN(const std::string built, read_file(workspace->folder() / "l3fwd", 64 << 20));
  return write_file(program, built, 0700);
}

}  // namespace

ForwarderType testpmd_forwarder(const std::string& mode) {
  const auto start = [mode](const TransitRun& run) {
    return DpdkPeer::start(
        run, "dpdk-testpmd", fmt::format("0@{},{}", run.main_cpu, lcores_from(1, run)), "frames",
        {"--forward-mode=" + mode, "--no-flush-rx", "--no-mlockall", "--stats-period=3600",
         fmt::format("--total-num-mbufs={}", run.buffers()),
         fmt::format("--nb-cores={}", run.queues()), fmt::format("--rxq={}", run.queues()),
         fmt::format("--txq={}", run.queues())});
  };
  return {"testpmd-" + mode, start,
          [](const TransitTraffic& traffic, size_t port, const std::vector<Bytes>& frames) {
            return have_crossed_over(traffic.arriving[1 - port], frames, 2 * sizeof(MacAddress));
          }};
}

absl::StatusOr<ForwarderType> l3fwd_forwarder() {
  const absl::StatusOr<std::string> version =
      run_program({"pkg-config", "--modversion", "libdpdk"});
  if (access(kL3fwdSources.data(), R_OK) != 0 || !version.ok() || !is_installed("cc"))
    return absl::NotFoundError("l3fwd");
  const fs::path program = fmt::format("/var/cache/hopstack/l3fwd-{}", trimmed(*version));
  if (access(program.c_str(), X_OK) != 0) RETURN_IF_ERROR(build_l3fwd(program));

  const auto start =
      [program](const TransitRun& run) -> absl::StatusOr<std::unique_ptr<Forwarder>> {
    RETURN_IF_ERROR(write_file(run.folder / "ipv4.rules", run.traffic.ipv4_routes));
    RETURN_IF_ERROR(write_file(run.folder / "ipv6.rules", "R2001:db8::/64 0\n"));
    std::string queues;
    for (size_t lcore = 0; lcore < run.queues(); ++lcore)
      queues += fmt::format("{1}(0,{0},{0}),(1,{0},{0})", lcore, lcore > 0 ? "," : "");
    // It makes its pool to fit its queues, and of 8,192 buffers at least.
    return DpdkPeer::start(
        run, program, lcores_from(0, run), "packets",
        {"-p", "3", "--parse-ptype", "--config=" + queues, "--rule_ipv4=ipv4.rules",
         "--rule_ipv6=ipv6.rules",
         fmt::format("--rx-queue-size={}", run.traffic.packets[0].size() > 1024 ? 4096 : 1024)});
  };
  return ForwarderType{
      "l3fwd", start,
      [](const TransitTraffic& traffic, size_t port, const std::vector<Bytes>& frames) {
        return have_crossed_over(traffic.packets[1 - port], frames,
                                 kEthernetHeaderSize + offsetof(Ipv4Header, source));
      }};
}

}  // namespace hopstack
