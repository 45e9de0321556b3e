// A rig's nodes and links in other tools' formats. They are written as they go, so that the largest
// rig needs no more memory.
#pragma once

#include <cstdio>

#include "tools/lab/rig/rig.h"

namespace hopstack {

// None has the signalling links, which carry no data.
void write_netjson(const Rig& rig, std::FILE* to);
void write_dot(const Rig& rig, std::FILE* to);
void write_graphml(const Rig& rig, std::FILE* to);

// What the rig says of its links and these formats do not, for the user.
std::vector<std::string> lost_in_export(const Rig& rig);

}  // namespace hopstack
