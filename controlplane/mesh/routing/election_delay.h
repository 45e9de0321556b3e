// Where the highest id wins an election, nodes stand in that order, so that most of them hear of a
// better one before their turn and never have to speak.
#pragma once

#include <algorithm>
#include <bit>

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/base/clock.h"

namespace hopstack {

// Each of the `turns` has about twice as many nodes as the one before.
inline Duration election_delay_of(NodeId node, int turns) {
  return (turns + 2 - std::min(std::countl_one(node.bits()), turns)) * 10ms;
}

}  // namespace hopstack
