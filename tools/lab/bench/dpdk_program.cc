#include "tools/lab/bench/dpdk_program.h"

#include <absl/strings/str_replace.h>
#include <nlohmann/json.hpp>
#include <sys/socket.h>
#include <sys/un.h>

#include <thread>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

constexpr std::string_view kExamples = "/usr/share/dpdk/examples";
constexpr int kHugepageMegabytes = 512;  // l3fwd's tables take most

class DpdkProgram : public Forwarder {
 public:
  absl::Status start(const fs::path& folder, const Arguments& command) {
    ASSIGN_OR_RETURN(program_, ProgramUnderTest::start(folder, command));
    sockaddr_un address{.sun_family = AF_UNIX};
    (folder / "dpdk/rte/dpdk_telemetry.v2")
        .string()
        .copy(address.sun_path, sizeof address.sun_path - 1);
    RETURN_IF_ERROR(program_->wait_until([&] {
      return connect(telemetry_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0;
    }));
    RETURN_IF_ERROR(answer().status());  // its greeting
    return program_->wait_until([&] { return counts().ok(); });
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

  std::unique_ptr<ProgramUnderTest> program_;
  Descriptor telemetry_{socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0)};
};

// Virtual ports have no checksum offload, and l3fwd's table has to take 10,000 routes.
absl::Status build_example(const fs::path& sources, const fs::path& program) {
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(""));
  const fs::path built = workspace->folder() / "program";
  Arguments command{
      "cc", "-O3", "-w", "-DALLOW_EXPERIMENTAL_API", fmt::format("-I{}/common", kExamples),
      "-o", built};
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(sources, error)) {
    if (!entry.is_regular_file(error)) continue;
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
  ASSIGN_OR_RETURN(const std::string bytes, read_file(built, 64 << 20));
  return write_file(program, bytes, 0700);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Forwarder>> start_dpdk_program(const fs::path& folder,
                                                              const DpdkCommand& command) {
  Arguments words{"env", "RUNTIME_DIRECTORY=.", command.program, "--lcores=" + command.lcores,
                  "--no-pci"};
  for (const std::string& vdev : command.vdevs) words.push_back("--vdev=" + vdev);
  const Arguments memory = command.has_hugepages
                               ? Arguments{"--in-memory", "--"}
                               : Arguments{"--no-huge", "--no-shconf", "-m", "512", "--"};
  words.insert(words.end(), memory.begin(), memory.end());
  words.insert(words.end(), command.own.begin(), command.own.end());
  auto program = std::make_unique<DpdkProgram>();
  RETURN_IF_ERROR(program->start(folder, words));
  return program;
}

absl::Status wait_until_sending(Forwarder& forwarder) {
  for (int wait = 0; wait < 6000; ++wait, std::this_thread::sleep_for(10ms)) {
    ASSIGN_OR_RETURN(const Forwarder::Counts counts, forwarder.counts());
    if (counts.sent > 0) return absl::OkStatus();
  }
  return failure("a program under test sends nothing");
}

std::string lcores_on(const std::vector<int>& cpus, size_t first) {
  std::string text;
  for (const int cpu : cpus) text += fmt::format("{}{}@{}", text.empty() ? "" : ",", first++, cpu);
  return text;
}

bool has_hugepages() {
  const std::string free =
      read_file("/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", 64).value_or("");
  return parse_number(free).value_or(0) * 2 >= kHugepageMegabytes;
}

absl::StatusOr<std::string> dpdk_example(const std::string& name) {
  const absl::StatusOr<std::string> version =
      run_program({"pkg-config", "--modversion", "libdpdk"});
  const fs::path sources = fs::path(kExamples) / name;
  if (access(sources.c_str(), R_OK) != 0 || !version.ok() || !is_installed("cc"))
    return absl::NotFoundError(name);
  const std::string program = fmt::format("/var/cache/hopstack/{}-{}", name, trimmed(*version));
  if (access(program.c_str(), X_OK) != 0) RETURN_IF_ERROR(build_example(sources, program));
  return program;
}

absl::StatusOr<Arguments> l3fwd_arguments(const fs::path& folder, const std::string& ipv4_routes,
                                          size_t queues, size_t frames) {
  RETURN_IF_ERROR(write_file(folder / "ipv4.rules", ipv4_routes));
  RETURN_IF_ERROR(write_file(folder / "ipv6.rules", "R2001:db8::/64 0\n"));
  std::string config;
  for (size_t lcore = 0; lcore < queues; ++lcore)
    config += fmt::format("{1}(0,{0},{0}),(1,{0},{0})", lcore, lcore > 0 ? "," : "");
  // It makes its pool to fit its queues, and of 8,192 buffers at least.
  return Arguments{"-p",
                   "3",
                   "--parse-ptype",
                   "--config=" + config,
                   "--rule_ipv4=ipv4.rules",
                   "--rule_ipv6=ipv6.rules",
                   fmt::format("--rx-queue-size={}", frames > 1024 ? 4096 : 1024)};
}

}  // namespace hopstack
