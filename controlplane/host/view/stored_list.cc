#include "controlplane/host/view/stored_list.h"

#include <fmt/format.h>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

StoredList::StoredList(StateFiles& files, std::string name)
    : files_(files), name_(std::move(name)) {
  files.read(name_, [this](std::string_view content) {
    ASSIGN_OR_RETURN(lines_, lines_under(heading(), content));
    return absl::OkStatus();
  });
}

void StoredList::keep(const Lines& lines) {
  if (std::exchange(lines_, lines) != lines)
    files_.put({{name_, fmt::format("{}\n{}\n", heading(), fmt::join(lines, "\n"))}});
}

std::string StoredList::heading() const { return fmt::format("hopstack-{} 1", name_); }

}  // namespace hopstack
