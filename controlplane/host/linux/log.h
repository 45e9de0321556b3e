// The daemon's log on standard error, limited in rate so that the network cannot flood it. Any
// thread but an lcore.
#pragma once

#include <string>
#include <vector>

#include "proto/base/clock.h"

namespace hopstack {

void log_info(std::string_view line);
void log_warning(std::string_view line);

struct LogLine {
  uint64_t number;  // from 1 on
  std::chrono::system_clock::time_point time;
  bool is_warning;
  std::string text;
};

// Of the last thousand, whatever the limit on the rate. It waits up to `patience` for there to be
// one.
std::vector<LogLine> log_lines_after(uint64_t number, Duration patience);

}  // namespace hopstack
