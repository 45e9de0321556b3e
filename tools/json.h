// Every command makes its result as JSON, whose fields keep their order.
#pragma once

#include <nlohmann/json.hpp>

namespace hopstack {

using Json = nlohmann::ordered_json;

}  // namespace hopstack
