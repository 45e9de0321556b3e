#include "controlplane/host/view/known_lines.h"

#include <fmt/format.h>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

constexpr std::string_view kLinesFile = "lines";
constexpr std::string_view kLinesHeading = "hopstack-lines 1";

}  // namespace

KnownLines::KnownLines(StateFiles& files) : files_(files) {
  files.read(kLinesFile, [&](std::string_view content) {
    ASSIGN_OR_RETURN(lines_, lines_under(kLinesHeading, content));
    return absl::OkStatus();
  });
}

void KnownLines::keep(const Zones& zones) {
  if (zones.lan.empty()) return;
  const std::string own = zones.own_line.empty() && !lines_.empty() ? lines_[0] : zones.own_line;
  std::vector<std::string> lines(zones.lines.begin(), zones.lines.end());
  std::ranges::stable_partition(lines, [&](const std::string& line) { return line == own; });
  if (std::exchange(lines_, lines) == lines) return;
  files_.put(
      {{std::string(kLinesFile), fmt::format("{}\n{}\n", kLinesHeading, fmt::join(lines, "\n"))}});
}

}  // namespace hopstack
