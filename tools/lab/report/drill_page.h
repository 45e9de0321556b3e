// The page of a drill, and the columns that its tables have there and in a terminal.
#pragma once

#include <map>

#include "tools/lab/report/page.h"

namespace hopstack {

inline const std::map<std::string, std::vector<std::string>> kDrillColumns{
    {"by_kind", {"fault", "survived", "median_recovery_ms", "worst_recovery_ms"}},
    {"streams", {"from", "to", "sent_bytes", "received_bytes", "wrong_bytes"}},
    {"resources", {"resource", "before", "after", "most_growth", "at", "allowance"}}};
inline const std::vector<std::string> kDrillFields{
    "seed", "nodes", "seconds", "faults", "survived", "worst_recovery_ms", "passed"};

Page page_of_drill(const Json& report, const std::string& lab);

}  // namespace hopstack
