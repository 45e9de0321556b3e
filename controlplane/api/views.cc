#include "controlplane/api/views.h"

#include <malloc.h>

#include "controlplane/api/access_view.h"
#include "controlplane/api/home_views.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

void list_hops(const Path& path, google::protobuf::RepeatedPtrField<std::string>& addresses) {
  for (size_t i = 1; i < path.size(); ++i) addresses.Add(path[i].address().to_string());
}

void describe_node(const Node& node, Time now, api::v1::Status& status) {
  status.set_public_key(key_to_string(node.public_key()));
  status.set_version(HOPSTACK_VERSION);
  status.set_protocol(node.config().routing.protocol);
  status.set_settled(node.protocol().is_settled());
  status.set_unchanged_seconds(in_seconds(now - std::max(node.protocol().last_change(), kLongAgo)));
  for (const auto& [fact, value] : node.protocol().facts())
    (*status.mutable_routing())[fact] = value;
  status.set_routes(node.routes());
  status.set_sessions(node.sessions().peers());
  for (const Cipher cipher : {Cipher::kAes256Gcm, Cipher::kChaCha20Poly1305})
    (*status.mutable_ciphers())[std::string(name_of(cipher))] = node.sessions().peers_with(cipher);
  status.set_links_lost(node.links().links_lost());
}

void describe_rate(const Links& links, const Link& link, api::v1::Neighbour& neighbour) {
  constexpr std::array kSources{"", "port", "learnt", "neighbour", "config"};
  neighbour.set_rate_bits_per_second(link.rate().rate().or_zero());
  neighbour.set_rate_source(kSources[static_cast<size_t>(link.rate().source())]);
  neighbour.set_load_bits_per_second(std::round(link.load().bits_per_second()));
  neighbour.set_queue_delay_ms(in_milliseconds(links.shaping().queue_delay(link)));
  neighbour.set_rate_cost(in_hops(link.rate().cost()));
  neighbour.set_share(links.share_of(link));
}

}  // namespace

void describe_summary(const Node& node, Time now, const DaemonParts& parts,
                      api::v1::Status& status) {
  status.set_name(node.config().name);
  status.set_address(node.id().address().to_string());
  status.set_neighbours(node.links().degree());
  for (const Neighbour& neighbour : node.links().neighbours())
    status.add_neighbour_names(node.links().name_of(neighbour.id));
  std::sort(status.mutable_neighbour_names()->begin(), status.mutable_neighbour_names()->end());
  describe_lan(node, *status.mutable_lan());
  const HostReport host = parts.host_report();
  describe_internet(node, host, *status.mutable_internet());
  describe_access(node, host, status);
  for (const auto& some : {node.warnings(now), host.warnings}) {
    for (const std::string& warning : some) status.add_warnings(warning);
  }
}

void describe_status(const Node& node, Time now, const DaemonParts& parts,
                     api::v1::Status& status) {
  describe_summary(node, now, parts, status);
  describe_node(node, now, status);
  parts.dataplane.describe(node, status);
  describe_guests(node, parts.dataplane, status);
  const struct mallinfo2 heap = mallinfo2();
  status.set_heap_bytes(heap.uordblks + heap.hblkhd);
  status.set_config_file(printable_name(parts.config_file, SIZE_MAX));
}

void describe_neighbours(const Node& node, api::v1::Neighbours& neighbours) {
  for (const Link* link : node.links().all()) {
    const Link::Ends& ends = link->ends();
    const bool shares_load = link->is_loaded() && node.links().share_of(*link) > 0;
    const bool is_spare = link->is_up() && !link->is_for_signalling() && !shares_load &&
                          node.links().neighbour(ends.neighbour)->label != link->label();
    api::v1::Neighbour& neighbour = *neighbours.add_neighbours();
    neighbour.set_name(link->name());
    neighbour.set_address(ends.neighbour.address().to_string());
    neighbour.set_port(node.config().ports[index_of(ends.port)].name());
    const SocketAddress* endpoint = node.links().underlay().endpoint(ends.mac);
    endpoint != nullptr ? neighbour.set_endpoint(endpoint->to_string())
                        : neighbour.set_mac(to_string(ends.mac));
    neighbour.set_label(index_of(link->label()));
    neighbour.set_state(is_spare ? "spare"
                        : link->is_up() && link->is_for_signalling()
                            ? "signalling"
                            : std::string(link->state_name()));
    neighbour.set_cost(in_hops(link->cost()));
    neighbour.set_loss(link->loss());
    neighbour.set_round_trip_ms(in_milliseconds(link->round_trip().least()));
    neighbour.set_rx_bytes(link->bytes().received);
    neighbour.set_suspected(link->is_suspected());
    neighbour.set_bypassed(node.repair().is_bypassed(link->label()));
    neighbour.set_trains(link->takes_trains());
    neighbour.set_mtu(link->is_up() ? link->mtu() : 0);
    if (link->is_up()) describe_rate(node.links(), *link, neighbour);
  }
}

void describe_routes(const Node& node, api::v1::Routes& routes) {
  for (const RouteView& view : node.protocol().routes()) {
    if (!node.has_route(view.destination)) continue;
    api::v1::Route& route = *routes.add_routes();
    route.set_destination(view.destination.to_string());
    list_hops(view.path, *route.mutable_path());
    list_hops(view.spare_path, *route.mutable_spare_path());
    for (const Label label : view.route.labels) route.add_labels(index_of(label));
    const bool is_whole = !view.path.empty() && view.path.back().address() == view.destination;
    route.set_cost(is_whole ? in_hops(view.path.cost()) : 0);
    route.set_mtu(view.route.mtu);
    if (view.route.multipath == nullptr) continue;
    for (const Labels& labels : view.route.multipath->ways) {
      api::v1::Route::Way& way = *route.add_ways();
      for (const Label label : labels) way.add_labels(index_of(label));
      way.set_share(share_of(*view.route.multipath, labels));
    }
  }
}

void describe_directory(const Node& node, Time now, api::v1::Directory& directory) {
  const Gateway& gateway = node.gateway();
  directory.set_records(node.directory().size());
  for (const Announcement& known : gateway.prefixes().announcements()) {
    api::v1::Directory::Prefix& prefix = *directory.add_prefixes();
    prefix.set_prefix(known.prefix.to_string());
    prefix.set_address(known.owner.to_string());
    prefix.set_name(known.name);
    prefix.set_state(std::string(known.state_name()));
    prefix.set_seconds_left(in_seconds(known.expires - now));
  }

  std::map<Address, GatewayPolls::Result> uplinks = gateway.uplinks().choice().uplinks();
  const Address self = node.id().address();
  if (node.gateway_config().uplink.is_offered) uplinks[self] = {gateway.uplinks().offered()};
  for (const auto& [address, known] : uplinks) {
    api::v1::Directory::Uplink& uplink = *directory.add_uplinks();
    uplink.set_address(address.to_string());
    uplink.set_name(gateway.uplinks().name_of(address));
    uplink.set_hops(known.hops);
    uplink.set_round_trip_ms(known.hops > 0 ? in_milliseconds(known.round_trip) : 0);
    for (const auto& [ipv4, family] : {std::pair(true, "ipv4"), {false, "ipv6"}}) {
      if (known.health.of(ipv4)) uplink.add_healthy(family);
      if (gateway.uplinks().in_use() == address && gateway.uplinks().health_in_use().of(ipv4))
        uplink.add_in_use(family);
    }
  }
}

void describe_trace(const TraceResult& result, api::v1::Trace& trace) {
  trace.set_arrived(result.arrived);
  for (const TraceResult::Hop& found : result.hops) {
    api::v1::Trace::Hop& hop = *trace.add_hops();
    if (found.node) hop.set_address(found.node->address().to_string());
    hop.set_name(found.name);
    hop.set_round_trip_ms(in_milliseconds(found.round_trip));
  }
}

}  // namespace hopstack
