// A few lines of text that outlast the daemon, in a file of the state folder. For one thread.
#pragma once

#include "controlplane/host/view/state_files.h"

namespace hopstack {

class StoredList {
 public:
  using Lines = std::vector<std::string>;

  StoredList(StateFiles& files, std::string name);

  const Lines& lines() const { return lines_; }
  void keep(const Lines& lines);

 private:
  std::string heading() const;

  StateFiles& files_;
  const std::string name_;
  Lines lines_;
};

}  // namespace hopstack
