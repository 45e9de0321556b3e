// The commands of `hopstack lab` that do something for a while, and report on it.
#pragma once

#include "tools/command/output_file.h"
#include "tools/lab/namespaces/drill.h"

namespace hopstack {

struct LabOutput {
  std::string lab;  // its name
  bool json = false;
  OutputFile report;
};

absl::Status play(const Lab& lab, const LabOutput& output);
absl::Status chaos(const Lab& lab, const DrillOptions& options, const LabOutput& output);
// Writes the page of the lab as it is, if one is wanted.
absl::Status write_lab_page(const Lab& lab, const LabOutput& output);

}  // namespace hopstack
