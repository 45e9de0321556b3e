#include "controlplane/host/config_source.h"

#include "controlplane/host/linux/config_file.h"

namespace hopstack {

// Several configs may name one state folder in turn.
std::string ConfigSource::heading() const {
  return fmt::format("hopstack-config 1\n{}\n", fs::absolute(path_).lexically_normal().string());
}

absl::StatusOr<Config> ConfigSource::load(std::vector<fs::path>* files_read) {
  absl::StatusOr<std::string> bytes = read_file(path_, kMaxConfigSize);
  absl::StatusOr<Config> config =
      bytes.ok() ? load_config(path_, *bytes, files_read) : bytes.status();
  warning_.reset();
  if (config.ok()) {
    bytes_ = *std::move(bytes);
  } else {
    warning_ = fmt::format(
        "the config stays as it was, since the file is refused: {}; mend it, and run `systemctl "
        "reload hopstack`",
        message_of(config.status()));
  }
  return config;
}

absl::StatusOr<Config> ConfigSource::reload() { return load(nullptr); }

absl::StatusOr<Config> ConfigSource::load_at_start(std::vector<fs::path>* files_read) {
  if (files_read != nullptr) files_read->push_back(path_);
  absl::StatusOr<Config> config = load(files_read);
  if (config.ok() || access(path_.c_str(), F_OK) != 0) return config;
  const std::string kept =
      read_file(fs::path(state_dir_in(path_)) / kFile, 2 * kMaxConfigSize).value_or("");
  if (!kept.starts_with(heading())) return config;
  bytes_ = kept.substr(heading().size());
  absl::StatusOr<Config> last = load_config(path_, bytes_, files_read);
  return last.ok() ? last : config;
}

void ConfigSource::keep(const Config& running, StateFiles& files) const {
  const fs::path file = files.folder() / kFile;
  if (running.gateway.lan.empty()) {
    unlink(file.c_str());
  } else if (read_file(file, 2 * kMaxConfigSize).value_or("") != heading() + bytes_) {
    files.put({{std::string(kFile), heading() + bytes_}});
  }
}

}  // namespace hopstack
