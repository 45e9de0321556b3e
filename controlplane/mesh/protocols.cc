#include "controlplane/mesh/protocols.h"

#include <fmt/core.h>

#include "controlplane/mesh/routing/cluster/cluster.h"
#include "controlplane/mesh/routing/hybrid/hybrid.h"
#include "controlplane/mesh/routing/ssr/ssr.h"
#include "controlplane/mesh/routing/tunnel_vector/tunnel_vector.h"

namespace hopstack {

const std::vector<ProtocolType>& protocol_types() {
  static const std::vector<ProtocolType> kTypes{
      ssr::protocol_type(),
      cluster::protocol_type(),
      tunnel_vector::protocol_type(),
      hybrid::protocol_type(),
  };
  return kTypes;
}

std::unique_ptr<Protocol> make_protocol(const RoutingConfig& config, const Services& services) {
  const ProtocolType& type =
      *std::ranges::find(protocol_types(), config.protocol, &ProtocolType::name);
  Settings settings;
  for (const Setting& setting : type.settings) {
    const auto given = config.settings.find(fmt::format("{}.{}", type.name, setting.name));
    settings.values[setting.name] =
        given != config.settings.end() ? given->second : setting.fallback;
  }
  return type.make(services, settings);
}

}  // namespace hopstack
