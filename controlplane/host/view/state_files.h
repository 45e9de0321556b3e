// The files in the state folder, but for the identity. Any thread may use it.
#pragma once

#include <atomic>
#include <mutex>

#include "controlplane/host/linux/files.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class StateFiles {
 public:
  explicit StateFiles(fs::path folder) : folder_(std::move(folder)) {}

  // Gives `take` the file, if it exists. One that it refuses is put aside, and the log says so.
  void read(std::string_view name, const std::function<absl::Status(std::string_view)>& take) const;
  const fs::path& folder() const { return folder_; }
  // Does not wait for the disk.
  void put(StoredFiles files);
  // Whether any has been put since the last flush().
  bool has_new_files() const { return has_new_files_; }
  // Writes what has been put. What fails is tried again by the next call.
  absl::Status flush();

 private:
  const fs::path folder_;
  std::mutex writing_;
  std::mutex mutex_;
  StoredFiles unwritten_;
  std::atomic<bool> has_new_files_ = false;
};

}  // namespace hopstack
