// Puts the reports of `hopstack bench` on a page, one function for each shape of report.
#pragma once

#include "tools/lab/report/page.h"

namespace hopstack {

void chart_figures(const Json& report, Page& page);
void chart_timelines(const Json& report, Page& page);
void chart_traffic(const Json& report, Page& page);
void chart_overhead(const Json& report, Page& page);
void chart_ssr(const Json& report, Page& page);

}  // namespace hopstack
