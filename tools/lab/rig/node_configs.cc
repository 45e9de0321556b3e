// Rig::config_documents(): from a rig to the config of each of its nodes.
#include <fmt/core.h>

#include "tools/lab/rig/rig.h"

namespace hopstack {

std::vector<Yaml> Rig::config_documents() const {
  std::vector<std::vector<Yaml>> costly(nodes.size());
  for (NodeIndex node = 0; node < nodes.size(); ++node)
    costly[node].resize(nodes[node].ports.size());
  for (const RigLink& link : links) {
    for (size_t side = 0; side < 2; ++side) {
      if (link.properties.cost[side] == kHopCost || medium_of(link) == Medium::kSignalling)
        continue;
      const auto [far, far_port] = link.ends[1 - side];
      Yaml neighbour;
      neighbour.set("mac", Yaml(to_string(port_mac(far, far_port))));
      neighbour.set("cost", Yaml(fmt::format("{}", in_hops(link.properties.cost[side]))));
      costly[link.ends[side].node][index_of(link.ends[side].port)].push(std::move(neighbour));
    }
  }

  std::vector<Yaml> documents(nodes.size());
  for (NodeIndex node = 0; node < nodes.size(); ++node) {
    Yaml ports;
    for (size_t index = 0; index < nodes[node].ports.size(); ++index) {
      Yaml port;
      port.set("interface", Yaml(port_name(static_cast<PortId>(index))));
      if (nodes[node].ports[index] == Medium::kSignalling) {
        port.set("signalling", Yaml("true"));
      } else {
        port.merge(port_config);
      }
      if (costly[node][index].is_list()) port.set("neighbours", std::move(costly[node][index]));
      ports.push(std::move(port));
    }
    Yaml& document = documents[node];
    document.set("name", Yaml(nodes[node].name));
    document.merge(config);
    if (nodes[node].config) document.merge(*nodes[node].config);
    if (std::ranges::none_of(
            std::array{"network_key", "network_key_file", "invitation", "invitation_file"},
            [&](const char* key) { return document.find(key) != nullptr; })) {
      document.set("network_key", Yaml("the key of a rig that names none"));
    }
    if (const Yaml* more = document.find("ports")) {
      for (const Yaml& port : more->items()) ports.push(port);
    }
    document.set("ports", std::move(ports));
  }
  return documents;
}

}  // namespace hopstack
