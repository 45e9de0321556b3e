#include "controlplane/host/linux/config_edit.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "controlplane/config/config_reader.h"
#include "controlplane/host/linux/files.h"
#include "proto/base/descriptor.h"

namespace hopstack {

absl::Status edit_config(const std::string& path, const ConfigChange& change) {
  std::error_code error;
  const fs::path file = fs::canonical(path, error);
  if (error) return failure("cannot read {}: {}", path, error.message());
  // The file is replaced, so it cannot bear the lock. A daemon holds that of its state folder.
  const Descriptor lock(
      open((file.string() + ".lock").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
  struct stat before{};
  if (flock(lock.get(), LOCK_EX) != 0 || stat(file.c_str(), &before) != 0)
    return failure("cannot change {}; only its owner can", path);

  ASSIGN_OR_RETURN(const std::string bytes, read_file(file, kMaxConfigSize));
  ASSIGN_OR_RETURN(ListEditor editor, ListEditor::open(bytes, path));
  ASSIGN_OR_RETURN(const Config config, read_config(editor.document(), reader_beside(path)));
  const std::string unchanged = editor.text();
  RETURN_IF_ERROR(change(config, editor));
  if (editor.text() == unchanged) return absl::OkStatus();
  if (const absl::Status valid = read_config(editor.document(), reader_beside(path)).status();
      !valid.ok())
    return failure("the config stays as it was, since the change is not valid: {}",
                   message_of(valid));
  RETURN_IF_ERROR(write_file(file, editor.text(), before.st_mode & 0777));
  if (chown(file.c_str(), before.st_uid, before.st_gid) != 0)
    return system_failure("cannot give {} back to its owner", path);
  return absl::OkStatus();
}

}  // namespace hopstack
