// The page of one or more simulations of one mesh, and the table that compares them.
#pragma once

#include "tools/lab/report/page.h"
#include "tools/lab/sim/simulation.h"

namespace hopstack {

inline const std::vector<std::string> kComparisonColumns{
    "protocol",      "delivery",          "stretch",     "convergence_seconds",
    "setup_ms",      "messages_per_node", "known_nodes", "header_bytes",
    "flow_delivery", "longest_gap_ms",    "goodput_mbit"};

Json comparison_row(Json report);

// Each result has a survey.
Page page_of_simulations(const std::string& title, const std::vector<SimulationResult>& results);

}  // namespace hopstack
