#include "tools/lab/namespaces/process_cost.h"

#include <fmt/core.h>

#include <ctime>
#include <filesystem>
#include <fstream>

namespace hopstack {

ProcessCost cost_of(pid_t process) {
  ProcessCost cost;
  clockid_t clock{};
  if (timespec used{};
      clock_getcpuclockid(process, &clock) == 0 && clock_gettime(clock, &used) == 0) {
    cost.cpu_seconds = static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9;
  }

  std::ifstream memory(fmt::format("/proc/{}/smaps_rollup", process));
  for (std::string word; memory >> word;) {
    if (word == "Pss:" && memory >> cost.pss_bytes) cost.pss_bytes *= 1024;
    if (word == "Anonymous:" && memory >> cost.anonymous_bytes) cost.anonymous_bytes *= 1024;
  }

  std::error_code gone;
  cost.descriptors = static_cast<int>(std::ranges::distance(
      std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", process), gone)));

  constexpr int kBytesSentColumn = 9;
  std::ifstream interfaces(fmt::format("/proc/{}/net/dev", process));
  for (std::string word; interfaces >> word;) {
    double value = 0;
    for (int column = 0; word.starts_with("eth") && column < kBytesSentColumn; ++column)
      interfaces >> value;
    cost.bytes_sent += value;
  }
  return cost;
}

}  // namespace hopstack
