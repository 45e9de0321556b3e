// Puts surveys of one mesh on a page: the map, and the charts that compare them.
#pragma once

#include "tools/report/page.h"
#include "tools/rig/survey.h"

namespace hopstack {

void add_surveys(const std::vector<Survey>& surveys, Page& page);

}  // namespace hopstack
