#include "proto/base/rate.h"

#include <fmt/format.h>

#include <cmath>

namespace hopstack {

std::string Rate::to_string() const {
  const auto [unit, size] = bits_ >= 1e9   ? std::pair("gbit", 1e9)
                            : bits_ >= 1e6 ? std::pair("mbit", 1e6)
                                           : std::pair("kbit", 1e3);
  return fmt::format("{:g}{}", std::round(bits_ / size * 10) / 10, unit);
}

}  // namespace hopstack
