// Finds network keys that an outsider could know or guess. One captured hello lets anyone try
// billions of guesses a second.
#pragma once

#include <string>
#include <vector>

#include "controlplane/mesh/sessions/security_config.h"

namespace hopstack {

// A line for each such key, which does not quote it.
std::vector<std::string> warnings_about_keys(const SecurityConfig& security);

}  // namespace hopstack
