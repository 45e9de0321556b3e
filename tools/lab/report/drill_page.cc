#include "tools/lab/report/drill_page.h"

#include <fmt/core.h>

namespace hopstack {

Page page_of_drill(const Json& report, const std::string& lab) {
  Page page(fmt::format("A drill in the lab \"{}\"", lab));
  for (const Json& text : report["failures"]) page.add_note("Failed: " + text.get<std::string>());
  page.add_table("Outcome", Json::array({report}), kDrillFields);
  page.add_table("Recovery", report["by_kind"], kDrillColumns.at("by_kind"));
  page.add_table("Streams", report["streams"], kDrillColumns.at("streams"));
  page.add_table("Resources", report["resources"], kDrillColumns.at("resources"));
  page.add_table("Steps", report["steps"],
                 {"at_seconds", "fault", "undone", "nodes", "loss", "pairs", "recovery_ms"});

  Chart chart{Chart::Kind::kDots, "Recovery", "Seconds", "ms until every pair answers"};
  for (const Json& kind : report["by_kind"]) {
    Json& points = chart.series.emplace_back(Chart::Series{kind["fault"]}).points;
    for (const Json& step : report["steps"]) {
      if (step["fault"] == kind["fault"] && !step["recovery_ms"].is_null())
        points.push_back({step["at_seconds"], step["recovery_ms"]});
    }
  }
  page.add_chart(chart);
  return page;
}

}  // namespace hopstack
