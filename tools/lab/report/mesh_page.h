// Puts surveys of one mesh on a page: the map, and the charts that compare them.
#pragma once

#include "tools/lab/report/page.h"
#include "tools/lab/rig/survey.h"

namespace hopstack {

void add_surveys(const std::vector<Survey>& surveys, Page& page);

}  // namespace hopstack
