// Every command makes its result as JSON, whose fields keep their order.
#pragma once

#include <nlohmann/json.hpp>

namespace hopstack {

using Json = nlohmann::ordered_json;

// One value in a line, for people. Control characters are replaced.
std::string to_text(const Json& value);
// The same as JSON.
std::string to_line(const Json& value);

}  // namespace hopstack
