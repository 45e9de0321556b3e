#include "controlplane/host/linux/home_checks.h"

#include <sys/statvfs.h>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

std::optional<std::string> find_full_disk(const fs::path& state_dir) {
  struct statvfs disk{};
  // Root may use the reserve. A file system that sets no limit tells of no blocks or files at all.
  if (statvfs(state_dir.c_str(), &disk) != 0 ||
      ((disk.f_bfree > 0 || disk.f_blocks == 0) && (disk.f_ffree > 0 || disk.f_files == 0))) {
    return std::nullopt;
  }
  return fmt::format(
      "the disk of {} is full, so leases and other state would not outlast a restart; free some "
      "space there",
      printable_name(state_dir.string(), SIZE_MAX));
}

std::optional<std::string> find_clash(const IpPrefix& lan, const IpPrefix& elsewhere,
                                      const std::string& other) {
  if (elsewhere.length() == IpPrefix::kBits || !lan.overlaps(elsewhere)) return std::nullopt;
  return fmt::format(
      "the LAN's network, {}, overlaps {} on {}, so packets go the wrong way; give \"lan.ipv4\" "
      "another network, or set it to auto",
      lan.to_string(), elsewhere.to_string(), printable_name(other));
}

}  // namespace hopstack
