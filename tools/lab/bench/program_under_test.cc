#include "tools/lab/bench/program_under_test.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <thread>

#include "controlplane/api/client/control_socket.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

absl::StatusOr<std::unique_ptr<Workspace>> Workspace::make(const std::string& keep) {
  std::string folder = keep.empty() ? "/tmp/hopstack-bench.XXXXXX" : fs::absolute(keep).string();
  if (keep.empty() ? mkdtemp(folder.data()) == nullptr : mkdir(folder.c_str(), 0700) != 0) {
    return system_failure("cannot make the folder {}", folder);
  }
  return std::unique_ptr<Workspace>(new Workspace(folder, !keep.empty()));
}

Workspace::~Workspace() {
  std::error_code ignored;
  if (!stays_) fs::remove_all(folder_, ignored);
}

void show_command(const Arguments& command) {
  const auto is_plain = [](char letter) {
    return absl::ascii_isalnum(letter) ||
           std::string_view("%+,-./:=@_").find(letter) != std::string::npos;
  };
  std::string line = "+";
  for (const std::string& word : command) {
    line += !word.empty() && std::ranges::all_of(word, is_plain)
                ? " " + word
                : " '" + absl::StrReplaceAll(word, {{"'", "'\\''"}}) + "'";
  }
  fmt::print(stderr, "{}\n", line);
}

absl::StatusOr<std::string> show_and_run(const Arguments& command, std::string_view input) {
  show_command(command);
  return run_program(command, input);
}

std::vector<int> usable_cpus() {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<int> cpus;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed)) cpus.push_back(cpu);
  }
  return cpus;
}

void pin_thread_to(int cpu) {
  cpu_set_t set{};
  CPU_SET(cpu, &set);
  sched_setaffinity(0, sizeof set, &set);
}

absl::StatusOr<std::unique_ptr<ProgramUnderTest>> ProgramUnderTest::start(
    const fs::path& folder, const Arguments& command) {
  show_command(command);
  std::string log = folder / "log.XXXXXX";
  const Descriptor made(mkstemp(log.data()));
  ASSIGN_OR_RETURN(const pid_t process, start_in_background(log, [&] {
                     prctl(PR_SET_PDEATHSIG, SIGKILL);  // which also ends one that is paused
                     // The daemon's TAP is to stay off this machine's own network.
                     if (unshare(CLONE_NEWNET) != 0 || chdir(folder.c_str()) != 0) {
                       return system_failure("cannot make a network namespace, which takes root");
                     }
                     return replace_process(command);
                   }));
  return std::unique_ptr<ProgramUnderTest>(new ProgramUnderTest(process, log));
}

ProgramUnderTest::~ProgramUnderTest() {
  resume();
  end_processes({process_});
  waitpid(process_, nullptr, 0);
  unlink(log_.c_str());
}

void ProgramUnderTest::pause() const {
  kill(process_, SIGSTOP);
  siginfo_t stopped{};
  waitid(P_PID, process_, &stopped, WSTOPPED | WEXITED | WNOWAIT);
}

void ProgramUnderTest::resume() const { kill(process_, SIGCONT); }

absl::Status ProgramUnderTest::wait_until(const std::function<bool()>& condition) const {
  const Time deadline = std::chrono::steady_clock::now() + 60s;
  for (siginfo_t ended{}; !condition(); std::this_thread::sleep_for(10ms)) {
    waitid(P_PID, process_, &ended, WEXITED | WNOHANG | WNOWAIT);
    if ((ended.si_pid != 0 && !condition()) || std::chrono::steady_clock::now() > deadline) {
      const std::string output = read_file(log_, 16 << 20).value_or("");
      return failure("a program under test failed:\n{}",
                     trimmed(output.substr(output.size() - std::min<size_t>(output.size(), 2000))));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<ProgramUnderTest>> start_daemon(const fs::path& folder,
                                                               const std::string& file,
                                                               Yaml config) {
  config.set("network_key", Yaml(kBenchmarkKey));
  config.set("state_dir", Yaml("."));
  config.set("control_socket", Yaml("control.sock"));
  RETURN_IF_ERROR(write_file(folder / file, config.to_string()));
  ASSIGN_OR_RETURN(auto daemon,
                   ProgramUnderTest::start(folder, {own_program("hopstackd"), "--config", file}));
  RETURN_IF_ERROR(daemon->wait_until([&] { return probe_socket(folder / "control.sock") == 0; }));
  return daemon;
}

}  // namespace hopstack
