// The fast path and its flows as the API shows them.
#pragma once

#include "proto/management.pb.h"
#include "tools/daemon/fast_path/fast_path.h"

namespace hopstack {

// All but the counts of packets.
void describe_fast_path(const FastPath& fast_path, const std::string& lan, const std::string& line,
                        api::v1::FastPath& view);

// The `limit` flows with the most bytes, or all if that is zero.
void describe_flows(const FastPath& fast_path, const Config& config, size_t limit,
                    api::v1::Flows& flows);

}  // namespace hopstack
