#include "tools/bench/transit.h"

#include <absl/cleanup/cleanup.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <numeric>
#include <sstream>
#include <thread>

#include "tools/bench/transit_traffic.h"
#include "tools/cli/client.h"
#include "tools/host/control_socket.h"
#include "tools/host/process.h"

namespace hopstack {
namespace {

using Json = nlohmann::ordered_json;

constexpr Duration kWarmUp = 300ms;
constexpr Duration kLongestStart = 30s;
constexpr int kHugepageMegabytes = 128;

// net_pcap makes its addresses of the word "pcap" and a count.
constexpr TransitMacs kMacs{{{0x02, 'p', 'c', 'a', 'p', 0}, {0x02, 'p', 'c', 'a', 'p', 1}}};

struct Setup {
  fs::path folder;
  Duration measured;
  int main_cpu;
  int lcore_cpu;

  std::string vdev(size_t port, std::string_view more) const {
    return fmt::format("net_pcap{0},rx_pcap=in{0}.pcap,{1}", port, more);
  }
};

// A program under test, which does not outlive this one.
class Contender {
 public:
  static absl::StatusOr<std::unique_ptr<Contender>> start(const Setup& setup,
                                                          const Arguments& command,
                                                          int input = -1) {
    fmt::print(stderr, "+ {}\n", fmt::join(command, " "));
    auto contender = std::make_unique<Contender>();
    contender->log_ = setup.folder / "log";
    unlink(contender->log_.c_str());
    ASSIGN_OR_RETURN(contender->process_, start_in_background(contender->log_, [&] {
                       prctl(PR_SET_PDEATHSIG, SIGTERM);
                       if (input >= 0) dup2(input, STDIN_FILENO);
                       // The daemon's TAP is to stay off this machine's own network.
                       if (unshare(CLONE_NEWNET) != 0 || chdir(setup.folder.c_str()) != 0) {
                         return system_failure("cannot make a network namespace, which takes root");
                       }
                       return replace_process(command);
                     }));
    return contender;
  }

  ~Contender() {
    if (process_ == 0) return;
    end_processes({process_});
    waitpid(process_, nullptr, 0);
  }

  absl::Status wait_until(const std::function<bool()>& condition) const {
    const Time deadline = std::chrono::steady_clock::now() + kLongestStart;
    for (siginfo_t ended{}; !condition(); std::this_thread::sleep_for(10ms)) {
      waitid(P_PID, process_, &ended, WEXITED | WNOHANG | WNOWAIT);
      if ((ended.si_pid != 0 && !condition()) || std::chrono::steady_clock::now() > deadline) {
        return failure("a program under test failed:\n{}", trimmed(output()));
      }
    }
    return absl::OkStatus();
  }

  std::string output() const { return read_file(log_, 1 << 20).value_or(""); }

 private:
  pid_t process_ = 0;
  fs::path log_;
};

struct Measurement {
  double mpps;
  std::string memory;
};

absl::StatusOr<std::unique_ptr<Contender>> start_daemon(const Setup& setup, const std::string& name,
                                                        const Yaml& config) {
  RETURN_IF_ERROR(write_file(setup.folder / name, config.to_string()));
  ASSIGN_OR_RETURN(auto daemon,
                   Contender::start(setup, {own_program("hopstackd"), "--config", name}));
  RETURN_IF_ERROR(daemon->wait_until([&] { return knock_at(setup.folder / "control.sock") == 0; }));
  return daemon;
}

double sum_over_ports(const Json& status, const std::string& counter) {
  return status["ports"][0][counter].get<double>() + status["ports"][1][counter].get<double>();
}

double all_drops(const Json& status) {
  double drops = 0;
  for (const Json& count : status["drops"]) drops += count.get<double>();
  return drops;
}

// The same frames, once through, into files.
absl::Status verify_frames(const Setup& setup) {
  const Yaml config =
      transit_config({setup.vdev(0, "tx_pcap=out0.pcap"), setup.vdev(1, "tx_pcap=out1.pcap")},
                     setup.lcore_cpu, "auto");
  ASSIGN_OR_RETURN(auto daemon, start_daemon(setup, "verify.yaml", config));
  RETURN_IF_ERROR(daemon->wait_until([&] {
    const absl::StatusOr<Json> status = fetch_status(setup.folder / "control.sock");
    return status.ok() && sum_over_ports(*status, "rx_frames") >= 2 * kTransitFrames;
  }));
  daemon.reset();
  for (const size_t port : {0, 1}) {
    ASSIGN_OR_RETURN(const auto frames,
                     read_transit_frames(setup.folder / fmt::format("out{}.pcap", port)));
    if (frames != frames_leaving_by(port, kMacs))
      return failure("the frames that left port {} are not the right ones", port);
  }
  return absl::OkStatus();
}

absl::StatusOr<Measurement> measure_daemon(const Setup& setup, const std::string& memory) {
  const Yaml config = transit_config(
      {setup.vdev(0, "infinite_rx=1"), setup.vdev(1, "infinite_rx=1")}, setup.lcore_cpu, memory);
  ASSIGN_OR_RETURN(const auto daemon, start_daemon(setup, memory + ".yaml", config));
  std::this_thread::sleep_for(kWarmUp);
  ASSIGN_OR_RETURN(const Json before, fetch_status(setup.folder / "control.sock"));
  std::this_thread::sleep_for(setup.measured);
  ASSIGN_OR_RETURN(const Json after, fetch_status(setup.folder / "control.sock"));

  if (all_drops(after) != all_drops(before))
    return failure("the daemon dropped frames: {}", after["drops"].dump());
  const double seconds =
      after["uptime_seconds"].get<double>() - before["uptime_seconds"].get<double>();
  return Measurement{
      (sum_over_ports(after, "tx_frames") - sum_over_ports(before, "tx_frames")) / seconds / 1e6,
      after["memory"]};
}

// Testpmd gives each port's rate since it last showed it.
std::vector<double> transmit_rates_in(const std::string& output) {
  std::vector<double> rates;
  std::istringstream words(output);
  for (std::string word; words >> word;) {
    if (word == "Tx-pps:") words >> rates.emplace_back();
  }
  return rates;
}

absl::StatusOr<Measurement> measure_testpmd(const Setup& setup, const std::string& memory) {
  Arguments command{"stdbuf",
                    "-oL",
                    "dpdk-testpmd",
                    fmt::format("--lcores=0@{},1@{}", setup.main_cpu, setup.lcore_cpu),
                    "--no-pci",
                    "--no-telemetry",
                    "--vdev=" + setup.vdev(0, "infinite_rx=1"),
                    "--vdev=" + setup.vdev(1, "infinite_rx=1")};
  const Arguments pages = memory == "hugepages"
                              ? Arguments{"--in-memory"}
                              : Arguments{"--no-huge", "--no-shconf", "-m", "256"};
  command.insert(command.end(), pages.begin(), pages.end());
  command.insert(command.end(), {"--", "-i", "--auto-start", "--forward-mode=mac", "--no-flush-rx",
                                 "--total-num-mbufs=4896", "--no-mlockall"});

  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return system_failure("cannot make a pipe");
  const Descriptor reading(ends[0]);
  const Descriptor typing(ends[1]);
  ASSIGN_OR_RETURN(const auto testpmd, Contender::start(setup, command, reading.get()));
  const auto show_rates = [&](size_t expected) {
    constexpr std::string_view kShow = "show port stats all\n";
    if (write(typing.get(), kShow.data(), kShow.size()) < 0)
      return system_failure("cannot talk to testpmd");
    return testpmd->wait_until(
        [&] { return transmit_rates_in(testpmd->output()).size() >= expected; });
  };
  RETURN_IF_ERROR(show_rates(2));
  std::this_thread::sleep_for(kWarmUp);
  RETURN_IF_ERROR(show_rates(4));
  std::this_thread::sleep_for(setup.measured);
  RETURN_IF_ERROR(show_rates(6));
  const std::vector<double> rates = transmit_rates_in(testpmd->output());
  return Measurement{(rates[4] + rates[5]) / 1e6, memory};
}

bool has_hugepages() {
  const std::string free =
      read_file("/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", 64).value_or("");
  return parse_number(free).value_or(0) * 2 >= kHugepageMegabytes;
}

absl::StatusOr<Setup> prepare(const TransitOptions& options) {
  std::string folder =
      options.keep.empty() ? "/tmp/hopstack-bench.XXXXXX" : fs::absolute(options.keep).string();
  if (options.keep.empty() ? mkdtemp(folder.data()) == nullptr : mkdir(folder.c_str(), 0700) != 0) {
    return system_failure("cannot make the folder {}", folder);
  }
  Setup setup{folder, from_seconds(options.seconds), -1, -1};
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed)) (setup.main_cpu < 0 ? setup.main_cpu : setup.lcore_cpu) = cpu;
  }
  setup.lcore_cpu = std::max(setup.lcore_cpu, setup.main_cpu);
  return setup;
}

Json summarise(const std::string& program, const std::vector<Measurement>& runs) {
  std::vector<double> rates;
  rates.reserve(runs.size());
  for (const Measurement& run : runs) rates.push_back(run.mpps);
  std::ranges::sort(rates);
  return {{"program", program},
          {"memory", runs.front().memory},
          {"mpps", std::midpoint(rates[(rates.size() - 1) / 2], rates[rates.size() / 2])},
          {"min_mpps", rates.front()},
          {"max_mpps", rates.back()}};
}

}  // namespace

absl::StatusOr<Json> bench_transit(const TransitOptions& options) {
  ASSIGN_OR_RETURN(const Setup setup, prepare(options));
  const absl::Cleanup tidy = [&] {
    std::error_code ignored;
    if (options.keep.empty()) fs::remove_all(setup.folder, ignored);
  };
  for (const size_t port : {0, 1}) {
    RETURN_IF_ERROR(
        write_pcap(setup.folder / fmt::format("in{}.pcap", port), frames_arriving_on(port, kMacs)));
  }
  RETURN_IF_ERROR(verify_frames(setup));

  // Testpmd cannot use transparent huge pages, so the daemon also runs on what testpmd can use.
  const std::string same_memory = has_hugepages() ? "hugepages" : "small-pages";
  const bool has_testpmd = is_installed("dpdk-testpmd");
  std::vector<Measurement> by_default;
  std::vector<Measurement> on_same_memory;
  std::vector<Measurement> testpmd;
  for (uint64_t repeat = 0; repeat < options.repeats; ++repeat) {
    ASSIGN_OR_RETURN(by_default.emplace_back(), measure_daemon(setup, "auto"));
    if (!has_testpmd) continue;
    ASSIGN_OR_RETURN(testpmd.emplace_back(), measure_testpmd(setup, same_memory));
    ASSIGN_OR_RETURN(on_same_memory.emplace_back(), measure_daemon(setup, same_memory));
  }

  Json runs = Json::array({summarise("hopstackd", by_default)});
  Json report{
      {"mpps", runs[0]["mpps"]}, {"frame_bytes", kTransitFrameSize}, {"repeats", options.repeats}};
  if (has_testpmd) {
    runs.push_back(summarise("hopstackd, on testpmd's memory", on_same_memory));
    runs.push_back(summarise("testpmd mac", testpmd));
    report["testpmd_mpps"] = runs[2]["mpps"];
    report["ratio_on_same_memory"] = runs[1]["mpps"].get<double>() / runs[2]["mpps"].get<double>();
  } else {
    report["skipped"] = {"dpdk-testpmd is not installed; Debian has it in dpdk-dev"};
  }
  report["runs"] = runs;
  return report;
}

}  // namespace hopstack
