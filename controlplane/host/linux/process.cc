#include "controlplane/host/linux/process.h"

#include <absl/strings/str_split.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

bool can_run(const fs::path& file) {
  return faccessat(AT_FDCWD, file.c_str(), X_OK, AT_EACCESS) == 0;
}

// Administrators' tools are often not on the PATH, even under su.
std::string locate(const std::string& program) {
  if (program.find('/') != std::string::npos) return program;
  const char* path = getenv("PATH");  // NOLINT(concurrency-mt-unsafe): nothing sets it
  for (const auto folder : absl::StrSplit(
           fmt::format("{}:/usr/sbin:/sbin", path != nullptr ? path : "/usr/bin"), ':')) {
    const fs::path candidate = fs::path(std::string(folder)) / program;
    if (!folder.empty() && can_run(candidate)) return candidate;
  }
  return program;
}

std::vector<char*> argv_of(const Arguments& arguments) {
  std::vector<char*> argv;
  for (const std::string& argument : arguments) argv.push_back(const_cast<char*>(argument.c_str()));
  argv.push_back(nullptr);
  return argv;
}

bool become(uid_t user) {
  return prctl(PR_SET_KEEPCAPS, 1) == 0 && syscall(SYS_setresgid, user, user, user) == 0 &&
         syscall(SYS_setresuid, user, user, user) == 0;
}

// To the next program, as ambient capabilities.
bool pass_on_only(uint32_t capabilities) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  const std::array<__user_cap_data_struct, 2> sets{{{capabilities, capabilities, capabilities}}};
  bool has_worked = syscall(SYS_capset, &header, sets.data()) == 0;
  for (uint32_t left = capabilities; left != 0; left &= left - 1)
    has_worked &= prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, std::countr_zero(left), 0, 0) == 0;
  return has_worked;
}

}  // namespace

std::string own_program(const std::string& name) {
  std::error_code ignored;
  const fs::path self = fs::read_symlink("/proc/self/exe", ignored);
  for (const fs::path& candidate : {beside(self, name), beside(self, "../sbin/" + name)}) {
    if (access(candidate.c_str(), X_OK) == 0) return candidate;
  }
  return name;
}

bool is_installed(const std::string& program) { return can_run(locate(program)); }

absl::Status replace_process(const Arguments& arguments) {
  execv(locate(arguments[0]).c_str(), argv_of(arguments).data());
  return system_failure("cannot run {}", arguments[0]);
}

// Files in memory stand in for pipes, so neither side can block the other.
absl::StatusOr<std::string> run_program(const Arguments& arguments, std::string_view input) {
  const Descriptor in(memfd_create("input", MFD_CLOEXEC));
  const Descriptor out(memfd_create("output", MFD_CLOEXEC));
  if (pwrite(in.get(), input.data(), input.size(), 0) < 0)
    return system_failure("cannot feed {}", arguments[0]);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, in.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, out.get(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, out.get(), STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawn(&child, locate(arguments[0]).c_str(), &actions, nullptr,
                                argv_of(arguments).data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  errno = error;
  int outcome = 0;
  if (error != 0 || waitpid(child, &outcome, 0) < 0)
    return system_failure("cannot run {}", arguments[0]);

  ASSIGN_OR_RETURN(std::string output,
                   read_file(fmt::format("/proc/self/fd/{}", out.get()), 64 << 20));
  if (outcome != 0) return failure("{} failed: {}", arguments[0], trimmed(output).substr(0, 2000));
  return output;
}

absl::StatusOr<pid_t> start_in_background(const fs::path& log,
                                          const std::function<absl::Status()>& body) {
  const Descriptor nothing(open("/dev/null", O_RDONLY | O_CLOEXEC));
  const Descriptor output(open(log.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600));
  const pid_t child = output.is_open() ? fork() : -1;
  if (child < 0) return system_failure("cannot start a process that logs to {}", log.string());
  if (child > 0) return child;

  setsid();
  dup2(nothing.get(), STDIN_FILENO);
  dup2(output.get(), STDOUT_FILENO);
  dup2(output.get(), STDERR_FILENO);
  const absl::Status status = body();
  if (!status.ok()) fmt::print(stderr, "{}\n", message_of(status));
  _exit(status.ok() ? 0 : 1);
}

void Child::reserve_user() {
  if (setgroups(0, nullptr) == 0 && setresgid(-1, -1, kUser) == 0)
    std::ignore = setresuid(-1, -1, kUser);
}

bool Child::has_own_user() {
  std::array<uid_t, 3> ids{};
  return getresuid(&ids[0], &ids[1], &ids[2]) == 0 && ids[2] == kUser;
}

// Between the fork and the program, it makes nothing but system calls. Those for ids are made
// directly, since the C library would pass them on to every thread.
absl::StatusOr<std::unique_ptr<Child>> Child::start(const Arguments& arguments,
                                                    uint32_t capabilities,
                                                    const std::vector<int>& files, int input) {
  const std::string program = locate(arguments[0]);
  const std::vector<char*> argv = argv_of(arguments);
  const int end_of_files = kFirstFile + static_cast<int>(files.size());
  std::vector<Descriptor> copies;
  copies.reserve(files.size());
  for (const int file : files) copies.emplace_back(fcntl(file, F_DUPFD_CLOEXEC, end_of_files));
  // A thread can signal only those who share one of its ids.
  const bool changes_user = syscall(SYS_setresuid, kUser, -1, -1) == 0;
  const pid_t parent = getpid();
  const pid_t child = _Fork();
  if (child < 0) return system_failure("cannot run {}", arguments[0]);
  if (child > 0) return std::unique_ptr<Child>(new Child(child));

  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  setpgid(0, 0);
  if (input >= 0) dup2(input, STDIN_FILENO);
  for (size_t i = 0; i < copies.size(); ++i)
    dup2(copies[i].get(), kFirstFile + static_cast<int>(i));
  closefrom(end_of_files);
  if ((!changes_user || become(kUser)) && pass_on_only(capabilities) &&
      prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent) {
    execv(program.c_str(), argv.data());
  }
  _exit(127);
}

Child::Child(pid_t process)
    : process_(process), handle_(static_cast<int>(syscall(SYS_pidfd_open, process, 0))) {}

Child::~Child() {
  kill(-process_, SIGKILL);  // with the processes that it has made
  kill(process_, SIGKILL);
  waitpid(process_, nullptr, 0);
}

bool Child::has_ended() const {
  pollfd ended{.fd = fd(), .events = POLLIN};
  return poll(&ended, 1, 0) > 0;
}

void Child::ask_to_end(Duration patience) const { end_processes({process_}, patience); }

// A descriptor for a process stays true to it even if its number is given to another.
bool end_processes(const std::vector<pid_t>& processes, Duration patience) {
  std::vector<Descriptor> handles;
  for (const pid_t process : processes) {
    Descriptor handle(static_cast<int>(syscall(SYS_pidfd_open, process, 0)));
    const int signal = patience > 0s ? SIGTERM : SIGKILL;
    if (syscall(SYS_pidfd_send_signal, handle.get(), signal, nullptr, 0) == 0)
      handles.push_back(std::move(handle));
  }
  const Time deadline = std::chrono::steady_clock::now() + patience;
  bool all_obeyed = true;
  for (const Descriptor& handle : handles) {
    pollfd ended{.fd = handle.get(), .events = POLLIN};
    const Duration left = std::max<Duration>(deadline - std::chrono::steady_clock::now(), 0s);
    if (poll(&ended, 1, static_cast<int>(left / 1ms)) > 0) continue;
    all_obeyed = false;
    syscall(SYS_pidfd_send_signal, handle.get(), SIGKILL, nullptr, 0);
    poll(&ended, 1, 10'000);
  }
  return all_obeyed;
}

}  // namespace hopstack
