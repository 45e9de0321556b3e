#include "tools/linux/guest_store.h"

namespace hopstack {

absl::StatusOr<GuestAddresses::Numbers> load_guests(const fs::path& state_dir) {
  const fs::path path = guest_file_in(state_dir);
  std::error_code error;
  if (!fs::exists(path, error)) return GuestAddresses::Numbers();
  const absl::StatusOr<std::string> bytes = read_file(path, 16 << 20);
  auto numbers = bytes.ok() ? GuestAddresses::parse(*bytes) : bytes.status();
  if (numbers.ok()) return numbers;
  const std::string aside = path.string() + ".damaged";
  fs::rename(path, aside, error);
  return failure("{}: {}; it is kept as {}, and a few peers may get other guest addresses",
                 path.string(), message_of(numbers.status()), aside);
}

}  // namespace hopstack
