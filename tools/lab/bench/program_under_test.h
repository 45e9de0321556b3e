// The programs that a benchmark measures, and the folder with their inputs. Each command is
// printed.
#pragma once

#include <memory>

#include "controlplane/config/yaml.h"
#include "controlplane/host/linux/files.h"
#include "controlplane/host/linux/process.h"

namespace hopstack {

class Workspace {
 public:
  // `keep` is a new folder that stays. If it is empty, one is made that goes with this object.
  static absl::StatusOr<std::unique_ptr<Workspace>> make(const std::string& keep);
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
  ~Workspace();

  const fs::path& folder() const { return folder_; }

 private:
  Workspace(fs::path folder, bool stays) : folder_(std::move(folder)), stays_(stays) {}

  const fs::path folder_;
  const bool stays_;
};

// On standard error, as a shell would take it.
void show_command(const Arguments& command);
absl::StatusOr<std::string> show_and_run(const Arguments& command, std::string_view input = "");

// The CPUs that this process may use.
std::vector<int> usable_cpus();
void pin_thread_to(int cpu);

// A program under test, which does not outlive this one.
class ProgramUnderTest {
 public:
  // It runs in `folder`, and in a network namespace of its own unless the command enters one.
  static absl::StatusOr<std::unique_ptr<ProgramUnderTest>> start(const fs::path& folder,
                                                                 const Arguments& command);
  ProgramUnderTest(const ProgramUnderTest&) = delete;
  ProgramUnderTest& operator=(const ProgramUnderTest&) = delete;
  ~ProgramUnderTest();

  // Fails with the program's output if it ends first.
  absl::Status wait_until(const std::function<bool()>& condition) const;
  pid_t process() const { return process_; }

  // pause() returns once all of its threads have stopped.
  void pause() const;
  void resume() const;

 private:
  ProgramUnderTest(pid_t process, fs::path log) : process_(process), log_(std::move(log)) {}

  const pid_t process_;
  const fs::path log_;
};

inline constexpr const char* kBenchmarkKey = "the key of the benchmarks, which guards nothing";

// Writes the config to `folder` and starts the daemon on it, with its socket at control.sock.
absl::StatusOr<std::unique_ptr<ProgramUnderTest>> start_daemon(const fs::path& folder,
                                                               const std::string& file,
                                                               Yaml config);

}  // namespace hopstack
