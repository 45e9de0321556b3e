#include "controlplane/config/json.h"

#include <fmt/format.h>

#include <cmath>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

std::string to_text(const Json& value) {
  if (value.empty() || value == "") return "-";
  if (value.is_string()) return printable_name(value.get<std::string>(), SIZE_MAX);
  if (value.is_boolean()) return value ? "yes" : "no";
  if (value.is_number_float()) {
    const double number = value;
    return std::abs(number) < 1000 ? fmt::format("{:.4g}", std::round(number * 1e3) / 1e3)
                                   : fmt::format("{:.0f}", number);
  }
  if (value.is_number()) return value.dump();
  std::vector<std::string> parts;
  for (const auto& [key, part] : value.items()) {
    parts.push_back(value.is_object() ? printable_name(key) + " " + to_text(part) : to_text(part));
  }
  return fmt::format("{}", fmt::join(parts, value.is_object() ? ", " : " "));
}

std::string to_line(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace hopstack
