// A file that a command writes when its run is over, if the user has named one.
#pragma once

#include "tools/command/command.h"

namespace hopstack {

class OutputFile {
 public:
  void add_flag(Command& command, const std::string& flag, const std::string& help);
  // The usual one, for a page.
  void add_report_flag(Command& command);

  bool is_wanted() const { return !path_.empty(); }
  const std::string& path() const { return path_; }
  // So that a long run is not in vain, and none of `others` is lost. It changes nothing.
  absl::Status check(const std::vector<std::string>& others) const;
  absl::Status write(const std::string& content) const;

 private:
  std::string flag_;
  std::string path_;
};

}  // namespace hopstack
