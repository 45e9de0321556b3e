// Tells which format a file of plain rows has. Nearly any text can be read as an edge list, so this
// also looks for signs that it is something else.
#pragma once

#include "proto/base/status.h"

namespace hopstack {

absl::StatusOr<std::string_view> name_of_table(std::string_view text);

// The error for a format that is known by sight alone.
absl::Status not_read(std::string_view title);

}  // namespace hopstack
