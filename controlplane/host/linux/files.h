// Whole files, read within a limit and written so that a crash leaves the old or the new.
#pragma once

#include <sys/types.h>

#include <filesystem>

#include "controlplane/config/file_reader.h"

namespace hopstack {

namespace fs = std::filesystem;

absl::StatusOr<std::string> read_file(const fs::path& path, size_t limit);

enum class IfExists : uint8_t { kReplace, kFail };
absl::Status write_file(const fs::path& path, std::string_view content, mode_t mode = 0600,
                        IfExists if_exists = IfExists::kReplace);

// Only the last folder gets `mode`, and only if it is new.
absl::Status make_folder(const fs::path& path, mode_t mode = 0700);

// For the files that the one at `path` names: a relative name counts from its folder.
fs::path beside(const fs::path& path, const std::string& name);
FileReader reader_beside(const fs::path& path);

}  // namespace hopstack
