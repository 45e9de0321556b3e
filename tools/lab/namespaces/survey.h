// Surveys a running lab, as an operator could: it asks each daemon, and traces between some.
#pragma once

#include "tools/lab/namespaces/lab.h"
#include "tools/lab/rig/survey.h"

namespace hopstack {

// It waits a few seconds for a mesh that has not settled.
absl::StatusOr<Survey> survey_lab(const Lab& lab);

}  // namespace hopstack
