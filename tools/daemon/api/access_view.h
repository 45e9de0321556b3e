// Says in one line what a node opens to whom.
#pragma once

#include "controlplane/node.h"

namespace hopstack {

std::string describe_access(const Node& node);

}  // namespace hopstack
