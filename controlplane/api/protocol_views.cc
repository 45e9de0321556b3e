#include "controlplane/api/protocol_views.h"

#include "controlplane/mesh/routing/cluster/cluster.h"
#include "controlplane/mesh/routing/hybrid/hybrid.h"
#include "controlplane/mesh/routing/tunnel_vector/tunnel_vector.h"

namespace hopstack {
namespace {

std::string text_of(std::optional<NodeId> id) { return id ? id->address().to_string() : ""; }

void list(const std::vector<NodeId>& ids, google::protobuf::RepeatedPtrField<std::string>& to) {
  for (const NodeId id : ids) to.Add(text_of(id));
}

void name_neighbours(const Node& node, google::protobuf::Map<std::string, std::string>& names) {
  names[text_of(node.id())] = node.config().name;
  for (const Neighbour& neighbour : node.links().neighbours()) {
    names[text_of(neighbour.id)] = node.links().name_of(neighbour.id);
  }
}

}  // namespace

bool describe_clusters(const Node& node, Time now, api::v1::Clusters& clusters) {
  const std::optional<cluster::View> view = cluster::view_of(node.protocol(), now);
  if (!view) return false;
  clusters.set_role(std::string(view->role));
  clusters.set_head(text_of(view->head));
  list(view->members, *clusters.mutable_members());
  for (const auto& [cluster, nodes] : view->gateways) {
    api::v1::Clusters::Gateways& gateways = *clusters.add_gateways();
    gateways.set_cluster(text_of(cluster));
    list(nodes, *gateways.mutable_nodes());
  }
  const auto describe = [](const auto& known, api::v1::Clusters::Route& route) {
    route.set_destination(known.destination.to_string());
    list(known.heads, *route.mutable_clusters());
    route.set_seconds_left(in_seconds(known.timer));
  };
  for (const auto& cached : view->cached_routes) describe(cached, *clusters.add_cached_routes());
  for (const auto& known : view->routes) {
    api::v1::Clusters::Route& route = *clusters.add_routes();
    describe(known, route);
    route.set_next_hop(text_of(known.next_hop));
    route.set_state(std::string(known.state));
  }
  name_neighbours(node, *clusters.mutable_names());
  return true;
}

bool describe_tunnels(const Node& node, Time /*now*/, api::v1::Tunnels& tunnels) {
  const std::optional<tunnel_vector::View> view = tunnel_vector::view_of(node.protocol());
  if (!view) return false;
  tunnels.set_digit_bits(view->digit_bits);
  for (const auto& known : view->vectors) {
    if (known.nodes.empty()) tunnels.add_digits(known.digit);
    api::v1::Tunnels::Vector& vector = *tunnels.add_vectors();
    vector.set_level(known.level);
    vector.set_digit(known.digit);
    vector.set_nearest(known.is_nearest);
    vector.set_end(text_of(known.nodes.empty() ? node.id() : known.nodes.back()));
    for (size_t i = 0; i + 1 < known.nodes.size(); ++i) vector.add_via(text_of(known.nodes[i]));
    for (const Label label : known.labels) vector.add_labels(index_of(label));
    vector.set_cost(in_hops(known.cost));
  }
  for (const auto& known : view->links) {
    api::v1::Tunnels::Link& link = *tunnels.add_links();
    link.set_level(known.level);
    link.set_neighbour(text_of(known.neighbour));
    link.set_label(index_of(known.label));
    link.set_cost(in_hops(known.cost));
  }
  name_neighbours(node, *tunnels.mutable_names());
  return true;
}

bool describe_topology(const Node& node, Time now, api::v1::Topology& topology) {
  const std::optional<hybrid::View> view = hybrid::view_of(node.protocol(), now);
  if (!view) return false;
  topology.set_topology_node(text_of(view->topology_node));
  topology.set_channel(std::string(view->channel));
  list(view->relays, *topology.mutable_relays());
  list(view->relays_for, *topology.mutable_relays_for());
  topology.set_hello_seconds(in_seconds(view->hello_interval));
  for (const auto& [id, name] : view->nodes) (*topology.mutable_names())[text_of(id)] = name;
  for (const auto& known : view->links) {
    api::v1::Topology::Link& link = *topology.add_links();
    link.set_from(text_of(known.from));
    link.set_to(text_of(known.to));
    link.set_cost(in_hops(known.cost));
    link.set_lifetime_seconds(in_seconds(known.lifetime));
  }
  return true;
}

}  // namespace hopstack
