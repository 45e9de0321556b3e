// The formats of topology files, and which of them a file is in.
#pragma once

#include "tools/lab/topology/graph_sink.h"

namespace hopstack {

struct TopologyFormat {
  std::string_view name;  // as the user gives it
  std::string_view title;
  absl::Status (*read)(std::string_view text, GraphSink& sink);
};

absl::StatusOr<const TopologyFormat*> format_named(std::string_view name);
// It goes by the content, and by the name only where that cannot tell. Fails with the reason if the
// file is of a kind that is not read, or could be of several.
absl::StatusOr<const TopologyFormat*> format_of(std::string_view text, std::string_view file);
// Such a file cannot be a rig, whatever its name.
bool is_of_containerlab(std::string_view text);

}  // namespace hopstack
