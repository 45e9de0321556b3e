// The commands that show one routing protocol's own tables.

#include "controlplane/api/client/client.h"
#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"

namespace hopstack {
namespace {

// Puts names in the place of the addresses that have one.
Json with_names(Json value, const Json& names) {
  if (value.is_string()) return names.value(value.get<std::string>(), value);
  if (value.is_structured()) {
    for (Json& part : value) part = with_names(part, names);
  }
  return value;
}

void print_clusters(const Json& reply) {
  const Json shown = with_names(reply, reply["names"]);
  print_fields(shown, {"role", "head", "members"});
  print_section("Gateways to neighbouring clusters", shown["gateways"], {"cluster", "nodes"});
  print_section("Cached routes", shown["cached_routes"],
                {"destination", "clusters", "seconds_left"});
  print_section("Routes", shown["routes"],
                {"destination", "next_hop", "state", "clusters", "seconds_left"});
}

void print_tunnels(const Json& reply) {
  Json shown = with_names(reply, reply["names"]);
  for (Json& vector : shown["vectors"]) vector["hops"] = vector["labels"].size();
  print_fields(shown, {"digit_bits", "digits"});
  print_section("Tunnel vectors", shown["vectors"],
                {"level", "digit", "nearest", "end", "cost", "hops", "labels"});
  print_section("Neighbours at each level", shown["links"],
                {"level", "neighbour", "label", "cost"});
}

void print_topology(const Json& reply) {
  Json shown = with_names(reply, reply["names"]);
  print_fields(shown, {"topology_node", "channel", "relays", "relays_for", "hello_seconds"});
  std::map<std::string, Json> neighbours;
  for (const Json& link : reply["links"])
    neighbours[link["from"]].push_back(with_names(link["to"], reply["names"]));
  Json nodes = Json::array();
  for (const auto& [address, name] : reply["names"].items()) {
    nodes.push_back({{"name", name}, {"address", address}, {"neighbours", neighbours[address]}});
  }
  std::sort(nodes.begin(), nodes.end());
  print_section("The known graph", nodes, {"name", "address", "neighbours"});
}

void add_position_command(Command& program) {
  constexpr double kFar = 1e9;
  const auto motion = std::make_shared<Motion>();
  add_query(
      program, "position",
      "Under `hybrid`: tell a node where it is, so that it can foresee broken links",
      [motion](const std::string& socket) { return set_position(socket, *motion); },
      [](const Json&) {})
      .option("--x", motion->x, -kFar, kFar, "On a plane, in a unit of length that all nodes share")
      .option("--y", motion->y, -kFar, kFar, "The other axis")
      .option("--x-speed", motion->x_speed, -kFar, kFar, "In that unit a second")
      .option("--y-speed", motion->y_speed, -kFar, kFar, "The other axis")
      .option("--range", motion->range, 0, kFar, "How far its radio reaches");
}

}  // namespace

void add_protocol_commands(Command& program) {
  add_query(program, "clusters",
            "Under `cluster`: show a node's role, head, members, gateways and routes",
            fetch_clusters, print_clusters);
  add_query(program, "tunnels", "Under `tunnel-vector`: show a node's table by level and digit",
            fetch_tunnels, print_tunnels);
  add_query(program, "topology",
            "Under `hybrid`: show the topology node, the way to it, and the known graph",
            fetch_topology, print_topology);
  add_position_command(program);
}

}  // namespace hopstack
