#include "tools/daemon/privileges.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "controlplane/host/linux/process.h"

namespace hopstack {
namespace {

// All that is ever kept lies in the first word.
using Capabilities = uint32_t;
using CapabilitySets = std::array<__user_cap_data_struct, 2>;

bool call(long number, CapabilitySets& sets) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  return syscall(number, &header, sets.data()) == 0;
}

// Fit for a signal handler.
bool keep_only(Capabilities kept) {
  CapabilitySets sets{};
  if (!call(SYS_capget, sets)) return false;
  // This fails without CAP_SETPCAP, but no_new_privs bars the way back all the same.
  for (int capability = 0; prctl(PR_CAPBSET_READ, capability) >= 0; ++capability) {
    if ((uint64_t{kept} >> capability & 1) == 0) prctl(PR_CAPBSET_DROP, capability);
  }
  kept &= sets[0].permitted;
  sets = {{{kept, kept, 0}, {}}};
  return call(SYS_capset, sets) && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
}

// Root is an ordinary user to another's files once it lacks CAP_DAC_OVERRIDE.
bool needs_others_files(const RequiredPrivileges& needs) {
  CapabilitySets sets{};
  call(SYS_capget, sets);
  CapabilitySets without = sets;
  without[0].effective &= ~(CAP_TO_MASK(CAP_DAC_OVERRIDE) | CAP_TO_MASK(CAP_DAC_READ_SEARCH));
  call(SYS_capset, without);
  const auto can = [](const fs::path& path, int mode) {
    return faccessat(AT_FDCWD, path.c_str(), mode, AT_EACCESS) == 0;
  };
  const bool manages =
      can(needs.folder_to_write, W_OK | X_OK) &&
      std::ranges::all_of(needs.files_to_read, [&](const auto& file) { return can(file, R_OK); });
  call(SYS_capset, sets);
  return !manages;
}

std::atomic<Capabilities> capabilities_to_keep;
std::atomic<int> threads_done;

}  // namespace

void hide_memory() {
  const rlimit no_core{};
  setrlimit(RLIMIT_CORE, &no_core);
  prctl(PR_SET_DUMPABLE, 0);
}

bool has_capability(int capability) {
  CapabilitySets sets{};
  return call(SYS_capget, sets) && (sets[0].effective & CAP_TO_MASK(capability)) != 0;
}

// Capabilities belong to threads, and DPDK has started some of its own. Each is sent a signal and
// gives them up in the handler, which is how the C library does setuid().
absl::Status give_up_privileges(const RequiredPrivileges& needs) {
  capabilities_to_keep = CAP_TO_MASK(CAP_NET_ADMIN) | CAP_TO_MASK(CAP_NET_RAW) |
                         CAP_TO_MASK(CAP_NET_BIND_SERVICE) |
                         (needs_others_files(needs) ? CAP_TO_MASK(CAP_DAC_OVERRIDE) : 0);
  Child::reserve_user();
  struct sigaction action{};
  action.sa_flags = SA_RESTART;
  action.sa_handler = [](int) {
    const int error = errno;
    if (keep_only(capabilities_to_keep)) ++threads_done;
    errno = error;
  };
  sigaction(SIGUSR2, &action, nullptr);

  int threads = 0;
  std::error_code error;
  for (const auto& task : fs::directory_iterator("/proc/self/task", error)) {
    threads += tgkill(getpid(), std::stoi(task.path().filename()), SIGUSR2) == 0 ? 1 : 0;
  }
  const Time deadline = std::chrono::steady_clock::now() + 20s;
  while (threads_done < threads && std::chrono::steady_clock::now() < deadline)
    std::this_thread::sleep_for(100us);
  if (error || threads_done < threads)
    return failure("cannot give up the capabilities that are no longer needed");
  return absl::OkStatus();
}

}  // namespace hopstack
