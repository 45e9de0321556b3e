#include "proto/base/rate.h"

#include <cmath>

#include "proto/base/text.h"

namespace hopstack {

std::optional<Rate> Rate::parse(std::string_view text) {
  const std::string word = folded(text);
  std::string_view rest = word;
  const auto take_suffix = [&rest](std::string_view suffix) {
    const bool has_it = rest.ends_with(suffix);
    if (has_it) rest.remove_suffix(suffix.size());
    return has_it;
  };
  const bool is_in_bytes = take_suffix("bps");
  if (!is_in_bytes && !take_suffix("bit/s")) take_suffix("bit");
  const double base = take_suffix("i") ? 1024 : 1000;
  const size_t prefix = rest.empty() ? rest.npos : std::string_view("kmgt").find(rest.back());
  if (prefix != rest.npos) rest.remove_suffix(1);
  const std::optional<double> number = parse_number(rest);
  if (!number || *number <= 0) return std::nullopt;
  return Rate(*number * (is_in_bytes ? 8 : 1) *
              (prefix != rest.npos ? std::pow(base, prefix + 1) : 1));
}

std::string Rate::to_string() const {
  const auto [unit, size] = bits_ >= 1e9   ? std::pair("gbit", 1e9)
                            : bits_ >= 1e6 ? std::pair("mbit", 1e6)
                                           : std::pair("kbit", 1e3);
  return fmt::format("{:g}{}", std::round(bits_ / size * 10) / 10, unit);
}

}  // namespace hopstack
