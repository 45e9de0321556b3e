// What the config says of a new link: that of its port, unless it names the neighbour.
#pragma once

#include "controlplane/mesh/links/link_rate.h"
#include "controlplane/mesh/links/port_config.h"

namespace hopstack {

struct LinkSettings {
  Cost cost;
  LinkRate rate;
};

LinkSettings settings_for(const std::vector<PortConfig>& ports, PortId port,
                          const MacAddress& neighbour);

}  // namespace hopstack
