// The figure that the benchmarks and the drill report of their repeats.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

namespace hopstack {

inline double median_of(std::vector<double> values) {
  std::ranges::sort(values);
  return std::midpoint(values[(values.size() - 1) / 2], values[values.size() / 2]);
}

}  // namespace hopstack
