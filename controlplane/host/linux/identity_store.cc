#include "controlplane/host/linux/identity_store.h"

#include <sodium.h>
#include <sys/stat.h>

#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

absl::StatusOr<KeyPair> load_or_make_identity(const fs::path& state_dir) {
  RETURN_IF_ERROR(make_folder(state_dir));
  const fs::path path = state_dir / "identity.key";
  struct stat file{};
  if (stat(path.c_str(), &file) != 0) {
    KeyPair identity;
    do {
      identity = KeyPair::from_secret(random_secret());
    } while (is_reserved_for_lans(address_of(identity.public_key)));
    RETURN_IF_ERROR(write_file(path, to_identity_file(identity), 0600, IfExists::kFail));
    return identity;
  }
  // A backup may have brought it back with looser rights.
  if ((file.st_mode & 077) != 0 && chmod(path.c_str(), file.st_mode & 0700) != 0) {
    return system_failure("others can read {}, and that cannot be changed", path.string());
  }
  ASSIGN_OR_RETURN(const std::string bytes, read_file(path, 4096));
  ASSIGN_OR_RETURN(const std::string text, decode_text(bytes, path.string()));
  absl::StatusOr<KeyPair> identity = parse_identity_file(text);
  if (identity.ok()) return identity;
  return failure("{}: {}; restore it from a backup, or delete it to get a new address",
                 path.string(), message_of(identity.status()));
}

SecretKey random_secret() {
  if (sodium_init() < 0) sodium_misuse();
  SecretKey secret;
  randombytes_buf(secret.data(), secret.size());
  return secret;
}

}  // namespace hopstack
