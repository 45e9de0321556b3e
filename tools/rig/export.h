// A rig's nodes and links in other tools' formats.
#pragma once

#include "tools/rig/rig.h"

namespace hopstack {

// Neither has the signalling links, which carry no data.
std::string to_netjson(const Rig& rig);
std::string to_dot(const Rig& rig);

}  // namespace hopstack
