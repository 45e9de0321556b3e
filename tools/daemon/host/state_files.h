// The files in the state folder, but for the identity. Any thread may use it.
#pragma once

#include <mutex>

#include "controlplane/runtime/runtime.h"
#include "tools/linux/files.h"

namespace hopstack {

class StateFiles {
 public:
  explicit StateFiles(fs::path folder) : folder_(std::move(folder)) {}

  // Gives `take` the file, if it exists. One that it refuses is put aside, and the log says so.
  void read(std::string_view name, const std::function<absl::Status(std::string_view)>& take) const;
  // Does not wait for the disk.
  void put(StoredFiles files);
  // Writes what has been put. What fails is tried again by the next call.
  absl::Status flush();

 private:
  const fs::path folder_;
  std::mutex writing_;
  std::mutex mutex_;
  StoredFiles unwritten_;
};

}  // namespace hopstack
