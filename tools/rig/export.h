// A rig's nodes and links in other tools' formats. They are written as they go, so that the largest
// rig needs no more memory.
#pragma once

#include <cstdio>

#include "tools/rig/rig.h"

namespace hopstack {

// None has the signalling links, which carry no data.
void write_netjson(const Rig& rig, std::FILE* to);
void write_dot(const Rig& rig, std::FILE* to);
void write_graphml(const Rig& rig, std::FILE* to);

}  // namespace hopstack
