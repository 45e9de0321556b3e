// Where the daemon gets its config. A home's last good one is kept in the state folder, so that an
// edit that was refused does not leave the home without its network at the next start.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/host/view/state_files.h"

namespace hopstack {

class ConfigSource {
 public:
  static constexpr std::string_view kFile = "config";

  explicit ConfigSource(std::string path) : path_(std::move(path)) {}

  // The file's, or if that is refused the one that is kept. It lists the files that a reload needs.
  absl::StatusOr<Config> load_at_start(std::vector<fs::path>* files_read = nullptr);
  absl::StatusOr<Config> reload();
  // Once the daemon runs with what was loaded last.
  void keep(const Config& running, StateFiles& files) const;

  const std::optional<std::string>& warning() const { return warning_; }

 private:
  absl::StatusOr<Config> load(std::vector<fs::path>* files_read);
  std::string heading() const;

  const std::string path_;
  std::string bytes_;
  std::optional<std::string> warning_;
};

}  // namespace hopstack
