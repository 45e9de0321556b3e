#include "tools/lab/namespaces/namespaces.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/stat.h>

#include <set>

#include "controlplane/mesh/runtime/text.h"
#include "proto/base/descriptor.h"

namespace hopstack {
namespace {

constexpr std::string_view kFolder = "/run/netns";

using FileId = std::pair<dev_t, ino_t>;

std::optional<FileId> id_of(const fs::path& path) {
  struct stat file{};
  return stat(path.c_str(), &file) == 0 ? std::optional(FileId(file.st_dev, file.st_ino))
                                        : std::nullopt;
}

absl::Status enter(const fs::path& path) {
  const Descriptor space(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (space.is_open() && setns(space.get(), CLONE_NEWNET) == 0) return absl::OkStatus();
  return system_failure("cannot enter the network namespace {}", path.filename().string());
}

}  // namespace

std::vector<std::string> namespaces_starting_with(const std::string& prefix) {
  std::vector<std::string> names;
  std::error_code absent;
  for (const auto& entry : fs::directory_iterator(kFolder, absent)) {
    if (std::string name = entry.path().filename(); name.starts_with(prefix))
      names.push_back(std::move(name));
  }
  return names;
}

absl::Status within_namespace(const std::string& name, absl::FunctionRef<absl::Status()> action) {
  const Descriptor home(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC));
  RETURN_IF_ERROR(enter(fs::path(kFolder) / name));
  absl::Status status = action();
  return setns(home.get(), CLONE_NEWNET) == 0
             ? status
             : system_failure("cannot leave the namespace {}", name);
}

bool is_in_namespace(pid_t process, const std::string& name) {
  const std::optional<FileId> space = id_of(fs::path(kFolder) / name);
  return space && space == id_of(fmt::format("/proc/{}/ns/net", process));
}

std::vector<pid_t> processes_in(const std::vector<std::string>& names) {
  std::set<FileId> spaces;
  for (const std::string& name : names) {
    if (const std::optional<FileId> space = id_of(fs::path(kFolder) / name)) spaces.insert(*space);
  }
  std::vector<pid_t> processes;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator("/proc", ignored)) {
    const auto process =
        static_cast<pid_t>(parse_number(entry.path().filename().string()).value_or(0));
    const std::optional<FileId> space = id_of(entry.path() / "ns/net");
    if (process != 0 && process != getpid() && space && spaces.contains(*space))
      processes.push_back(process);
  }
  return processes;
}

}  // namespace hopstack
