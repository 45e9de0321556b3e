// The daemon's log on standard error, limited in rate so that the network cannot flood it. Any
// thread but an lcore.
#pragma once

#include <string_view>

namespace hopstack {

void log_info(std::string_view line);
void log_warning(std::string_view line);

}  // namespace hopstack
