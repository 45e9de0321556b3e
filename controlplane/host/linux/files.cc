#include "controlplane/host/linux/files.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "proto/base/descriptor.h"

namespace hopstack {
namespace {

absl::Status fill(const Descriptor& file, std::string_view content, mode_t mode,
                  const fs::path& path) {
  while (!content.empty()) {
    const ssize_t written = write(file.get(), content.data(), content.size());
    if (written < 0) return system_failure("cannot write {}", path.string());
    content.remove_prefix(written);
  }
  if (fchmod(file.get(), mode) != 0 || fsync(file.get()) != 0) {
    return system_failure("cannot write {}", path.string());
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> read_file(const fs::path& path, size_t limit) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file.is_open()) return system_failure("cannot read {}", path.string());
  std::string content;
  std::array<char, 16384> block;
  while (const ssize_t size = read(file.get(), block.data(), block.size())) {
    if (size < 0) return system_failure("cannot read {}", path.string());
    content.append(block.data(), size);
    if (content.size() > limit)
      return failure("{} is larger than {} KiB, the limit", path.string(), limit >> 10);
  }
  return content;
}

absl::Status write_file(const fs::path& path, std::string_view content, mode_t mode,
                        IfExists if_exists) {
  std::string draft = path.string() + ".XXXXXX";
  const Descriptor file(mkostemp(draft.data(), O_CLOEXEC));
  if (!file.is_open()) return system_failure("cannot write {}", path.string());

  absl::Status status = fill(file, content, mode, path);
  const auto put_in_place = if_exists == IfExists::kReplace ? rename : link;
  if (status.ok() && put_in_place(draft.c_str(), path.c_str()) != 0) {
    status = system_failure("cannot write {}", path.string());
  }
  unlink(draft.c_str());
  const Descriptor folder(open(beside(path, ".").c_str(), O_RDONLY | O_CLOEXEC));
  fsync(folder.get());
  return status;
}

absl::Status make_folder(const fs::path& path, mode_t mode) {
  std::error_code error;
  if (fs::create_directories(path, error)) chmod(path.c_str(), mode);
  return error ? failure("cannot make the folder {}: {}", path.string(), error.message())
               : absl::OkStatus();
}

fs::path beside(const fs::path& path, const std::string& name) { return path.parent_path() / name; }

FileReader reader_beside(const fs::path& path) {
  return [path](const std::string& name) { return read_file(beside(path, name), kMaxConfigSize); };
}

}  // namespace hopstack
