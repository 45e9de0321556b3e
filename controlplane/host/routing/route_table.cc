#include "controlplane/host/routing/route_table.h"

#include "controlplane/host/view/policy.h"

namespace hopstack {

absl::Status RouteTable::keep(const std::set<KernelRoute>& wanted, const Situation& now,
                              std::vector<std::string>& put_back) {
  // The address brings this one with it. Marked packets take it, and other programs look for it.
  const KernelRoute main_route{mesh_prefix(), RT_TABLE_MAIN, now.host.index_of(now.zones.tap)};
  bool has_main_route = false;
  std::set<KernelRoute> missing = wanted;
  absl::Status status;
  for (const KernelRoute& route : now.host.routes) {
    has_main_route |= route.table == main_route.table && route.interface == main_route.interface &&
                      route.destination == main_route.destination;
    if (route.table == kMeshRouteTable && missing.erase(route) == 0)
      status.Update(change_route(Change::kRemove, route).status());
  }
  if (!has_main_route && change_route(Change::kAdd, main_route).value_or(false))
    put_back.push_back("the route to " + mesh_prefix().to_string());

  size_t count = 0;
  for (const KernelRoute& route : missing) {
    const absl::StatusOr<bool> added = change_route(Change::kAdd, route);
    count += added.value_or(false) && installed_.contains(route) ? 1 : 0;
    status.Update(added.status());
  }
  installed_ = wanted;
  if (count > 0) put_back.push_back(fmt::format("{} routes of table {}", count, kMeshRouteTable));
  return status;
}

}  // namespace hopstack
