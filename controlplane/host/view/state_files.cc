#include "controlplane/host/view/state_files.h"

#include "controlplane/host/linux/log.h"

namespace hopstack {

void StateFiles::read(std::string_view name,
                      const std::function<absl::Status(std::string_view)>& take) const {
  const fs::path path = folder_ / name;
  std::error_code error;
  if (!fs::exists(path, error)) return;
  const absl::StatusOr<std::string> bytes = read_file(path, 16 << 20);
  const absl::Status status = bytes.ok() ? take(*bytes) : bytes.status();
  if (status.ok()) return;
  std::string aside = path.string() + ".damaged";
  for (int number = 2; fs::exists(aside, error); ++number)
    aside = fmt::format("{}.damaged{}", path.string(), number);
  fs::rename(path, aside, error);
  log_warning(fmt::format("{}: {}; it is kept as {}, and the node goes on without it",
                          path.string(), message_of(status), aside));
}

void StateFiles::put(StoredFiles files) {
  const std::scoped_lock lock(mutex_);
  files.merge(unwritten_);
  unwritten_ = std::move(files);
  has_new_files_ = true;
}

absl::Status StateFiles::flush() {
  const std::scoped_lock one_at_a_time(writing_);
  std::unique_lock lock(mutex_);
  StoredFiles files = std::exchange(unwritten_, {});
  has_new_files_ = false;
  lock.unlock();
  absl::Status status;
  std::erase_if(files, [&](const auto& file) {
    const absl::Status written = write_file(folder_ / file.first, file.second);
    status.Update(written);
    return written.ok();
  });
  lock.lock();
  unwritten_.merge(files);
  return status;
}

}  // namespace hopstack
