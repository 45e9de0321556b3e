// Files that gzip, bzip2 or xz has compressed.
#pragma once

#include "proto/base/status.h"

namespace hopstack {

// Any other file is returned as it is. Fails as soon as more than `most` bytes have come out.
absl::StatusOr<std::string> decompressed(std::string_view bytes, size_t most);
// Without ".gz" and its like.
std::string_view inner_name(std::string_view file);

}  // namespace hopstack
