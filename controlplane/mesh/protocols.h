// The routing protocols that there are. A new one is a folder in routing/ and a line in
// protocols.cc.
#pragma once

#include "controlplane/mesh/routing/protocol_type.h"

namespace hopstack {

const std::vector<ProtocolType>& protocol_types();

// For a config that has been read without error.
std::unique_ptr<Protocol> make_protocol(const RoutingConfig& config, const Services& services);

}  // namespace hopstack
