#include "controlplane/mesh/links/link_settings.h"

namespace hopstack {
namespace {

// A link stays cheaper than each that the config makes dearer, however slow it is.
Cost room_above(Cost cost, const std::vector<PortConfig>& ports) {
  Cost room = kMaxLinkCost;
  const auto stay_under = [&](Cost other) {
    if (other > cost) room = std::min(room, other - cost - 1);
  };
  for (const PortConfig& port : ports) {
    stay_under(port.cost);
    for (const NeighbourConfig& neighbour : port.neighbours) stay_under(neighbour.cost.value_or(0));
  }
  return room;
}

}  // namespace

LinkSettings settings_for(const std::vector<PortConfig>& ports, PortId port,
                          const MacAddress& neighbour) {
  const PortConfig& config = ports[index_of(port)];
  const auto found = std::ranges::find(config.neighbours, neighbour, &NeighbourConfig::mac);
  const NeighbourConfig own = found != config.neighbours.end() ? *found : NeighbourConfig();
  const Cost cost = own.cost.value_or(config.cost);
  return {cost,
          {.configured = own.rate,
           .port_limit = config.rate,
           .most_cost = own.cost || config.is_cost_configured ? 0 : room_above(cost, ports)}};
}

}  // namespace hopstack
