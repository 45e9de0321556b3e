// The directory, and the parts of a node that are built on it. Only Node uses this.
#pragma once

#include "controlplane/mesh/directory/aggregation.h"
#include "controlplane/mesh/directory/name_check.h"
#include "controlplane/mesh/gateway/gateway.h"
#include "controlplane/mesh/gateway/mesh_map.h"
#include "controlplane/mesh/gateway/resolver.h"

namespace hopstack {

struct DirectoryServices {
  // `on_change` is as for Directory.
  DirectoryServices(Runtime& runtime, const SecurityConfig& security, const KeyPair& identity,
                    Links& links, RoutedMessages& routed_messages, KeyRouter* router,
                    std::function<void()> on_change)
      : directory(runtime, identity, links, routed_messages, router, std::move(on_change)),
        gateway(runtime, security, directory, routed_messages),
        topics(runtime, directory),
        aggregation(runtime, directory, topics, router),
        name_check(runtime, directory),
        resolver(runtime, directory, gateway),
        map(runtime, links, routed_messages, directory, gateway) {
    if (links.degree() > 0) name_check.on_neighbour_up();
  }

  directory::Directory directory;
  Gateway gateway;
  Topics topics;
  Aggregation aggregation;
  directory::NameCheck name_check;
  Resolver resolver;
  MeshMap map;
};

}  // namespace hopstack
