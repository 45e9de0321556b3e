#include "tools/lab/report/sim_page.h"

#include "tools/lab/report/mesh_page.h"
#include "tools/lab/rig/flow_log.h"

namespace hopstack {

Json comparison_row(Json report) {
  Json row{{"protocol", report["protocol"]},
           {"delivery", report["delivery"]},
           {"stretch", report["stretch"]["mean"]},
           {"convergence_seconds", report["convergence_seconds"]},
           {"setup_ms", report["setup_ms"]["mean"]},
           {"messages_per_node", report["control_messages_per_node"]["mean"]},
           {"known_nodes", report["known_nodes_per_node"]["mean"]},
           {"header_bytes", report["header_bytes"]["mean"]}};
  double sent = 0;
  double delivered = 0;
  for (const Json& flow : report["flows"]) {
    sent += flow.value("sent", 0.0);
    delivered += flow.value("delivered", 0.0);
    if (sent > 0) row["flow_delivery"] = delivered / sent;
    row["longest_gap_ms"] = std::max(row["longest_gap_ms"], flow["longest_gap_ms"]);
    if (flow.contains("goodput_mbit"))
      row["goodput_mbit"] = row.value("goodput_mbit", 0.0) + flow["goodput_mbit"].get<double>();
  }
  return row;
}

Page page_of_simulations(const std::string& title, const std::vector<SimulationResult>& results) {
  const Json& first = results.front().report;
  Page page(title);
  page.add_note(fmt::format(
      "{} nodes and {} links, simulated with seed {}. {} pairs have each sent a packet.",
      to_text(first["nodes"]), to_text(first["links"]), to_text(first["seed"]),
      to_text(first["pairs"])));
  if (first["pairs"] > Survey::kMaxPairs)
    page.add_note(
        fmt::format("The map and the chart of stretch show the first {}.", Survey::kMaxPairs));
  if (first.value("flows", Json()).empty())
    page.add_note("There is no chart of throughput, since the rig has no flows.");

  Json rows;
  Json flows;
  std::vector<Survey> surveys;
  for (const SimulationResult& result : results) {
    rows.push_back(comparison_row(result.report));
    for (const Json& flow : result.report.value("flows", Json()))
      flows.emplace_back(flow)["protocol"] = result.report["protocol"];
    surveys.push_back(*result.survey);
  }
  page.add_table("Means", rows, kComparisonColumns);
  std::vector<std::string> flow_columns = FlowLog::kColumns;
  flow_columns.insert(flow_columns.begin(), "protocol");
  page.add_table("Flows", flows, flow_columns);
  add_surveys(surveys, page);
  return page;
}

}  // namespace hopstack
