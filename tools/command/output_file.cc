#include "tools/command/output_file.h"

#include <unistd.h>

#include <fstream>

#include "controlplane/host/linux/files.h"

namespace hopstack {

void OutputFile::add_flag(Command& command, const std::string& flag, const std::string& help) {
  command.option(flag_ = flag, path_, help);
}

void OutputFile::add_report_flag(Command& command) {
  add_flag(command, "--report", "Also write a web page with the results to this file");
}

absl::Status OutputFile::check(const std::vector<std::string>& others) const {
  if (!is_wanted()) return absl::OkStatus();
  std::error_code absent;
  for (const std::string& other : others) {
    if (other == path_ || fs::equivalent(path_, other, absent))
      return failure("{} would overwrite {}", flag_, other);
  }
  if (fs::is_directory(path_, absent)) return failure("cannot write {}: it is a folder", path_);
  const fs::path changed = fs::exists(path_, absent) ? fs::path(path_) : beside(path_, ".");
  return access(changed.c_str(), W_OK) == 0 ? absl::OkStatus()
                                            : system_failure("cannot write {}", path_);
}

absl::Status OutputFile::write(const std::string& content) const {
  if (!is_wanted() || (std::ofstream(path_) << content << std::flush)) return absl::OkStatus();
  return system_failure("cannot write {}", path_);
}

}  // namespace hopstack
