// A link drawn at random from all that a rig's links can do, for tests and benchmarks.
#pragma once

#include <cstdint>
#include <string>

namespace hopstack {

// The keys of a rig's link, as in "rate: 3200kbit, delay: 13ms".
std::string random_link(uint64_t seed);

}  // namespace hopstack
