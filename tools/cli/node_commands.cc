#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"
#include "tools/client/client.h"
#include "tools/linux/identity_store.h"

namespace hopstack {
namespace {

std::string line_on_fast_path(const Json& fast_path) {
  if (!fast_path["on"]) return "off: " + to_text(fast_path["reason"]);
  return fmt::format("on: {} flows; {:.1f} % of the packets have stayed on the lcores",
                     to_text(fast_path["flows"]), 100 * fast_path["share"].get<double>());
}

// A node that is no gateway has none of this to say.
void add_ways_of_traffic(Json& status) {
  const Json fast_path = std::exchange(status["fast_path"], Json());
  if (fast_path["lan"] == "" && fast_path["uplink"] == "" && !fast_path["on"]) {
    status.erase("fast_path");
    return;
  }
  status["fast_path"] = line_on_fast_path(fast_path);
  for (const char* side : {"lan", "uplink"}) {
    if (fast_path[side] == "") continue;
    status[fmt::format("  {}", side)] =
        fast_path[side] == "lcores" ? "on the lcores"
        : fast_path["on"]           ? "through Linux, since it is not the twin of a DPDK port"
                                    : "through Linux";
  }
}

void print_status(const Json& whole) {
  Json status = whole;
  status["drops"].clear();
  for (const auto& [reason, count] : whole["drops"].items()) {
    if (count != 0) status["drops"][reason] = count;
  }
  std::vector<std::string> keys{"name",           "address",  "public_key", "version",
                                "uptime_seconds", "protocol", "settled"};
  for (const auto& [fact, value] : whole["routing"].items()) {
    keys.push_back("  " + fact);
    status[keys.back()] = value;
  }
  add_ways_of_traffic(status);
  keys.insert(keys.end(), {"neighbours", "routes", "sessions", "links_lost", "lcores", "memory",
                           "fast_path", "  lan", "  uplink", "open", "drops"});
  print_fields(status, keys);
  fmt::print("\n");
  print_table(status["ports"],
              {"name", "state", "mac", "mtu", "rx_frames", "tx_frames", "rx_missed"});
  for (const Json& warning : status["warnings"]) fmt::print("\nwarning: {}\n", to_text(warning));
}

void print_neighbours(const Json& reply) {
  Json links = reply["neighbours"];
  for (Json& link : links) {
    if (link["endpoint"] != "") link["port"] = "udp " + to_text(link["endpoint"]);
  }
  print_table(
      links, {"name", "address", "port", "label", "state", "cost", "loss", "round_trip_ms", "mtu"});
}

absl::Status trace(const NodeOptions& node, const std::string& destination) {
  ASSIGN_OR_RETURN(const Json reply, fetch_trace(node.socket, destination));
  Json hops = reply["hops"];
  for (size_t i = 0; i < hops.size(); ++i) {
    hops[i]["hop"] = i + 1;
    if (hops[i]["address"] == "") hops[i]["round_trip_ms"] = Json();
  }
  node.json ? print_json(reply) : print_table(hops, {"hop", "name", "address", "round_trip_ms"});
  return reply["arrived"] ? absl::OkStatus() : failure("nothing gets to {}", destination);
}

void print_routes(const Json& reply) {
  Json routes = reply["routes"];
  for (Json& route : routes) {
    if (route["cost"] == 0) route["cost"] = Json();
    route["hops"] = route["cost"].is_null() ? Json() : Json(route["path"].size());
    route["spare_hops"] = route["spare_path"].empty() ? Json() : Json(route["spare_path"].size());
    route["next_hop"] = route["path"].empty() ? Json() : route["path"][0];
  }
  print_table(routes, {"destination", "next_hop", "hops", "cost", "mtu", "spare_hops", "labels"});
}

absl::Status list_flows(const NodeOptions& node, uint64_t limit) {
  ASSIGN_OR_RETURN(Json reply, fetch_flows(node.socket, limit));
  if (node.json) {
    print_json(reply);
    return absl::OkStatus();
  }
  if (reply["total"] == 0) {
    ASSIGN_OR_RETURN(const Json status, fetch_status(node.socket));
    fmt::print("No flow is on the lcores. The fast path is {}.\n",
               status["fast_path"]["on"] ? "on" : line_on_fast_path(status["fast_path"]));
    return absl::OkStatus();
  }
  for (Json& flow : reply["flows"]) {
    for (const std::string end : {"source", "destination"}) {
      if (flow["new_" + end] != flow[end])
        flow[end] = fmt::format("{} as {}", to_text(flow[end]), to_text(flow["new_" + end]));
    }
  }
  print_table(reply["flows"],
              {"protocol", "from", "to", "source", "destination", "packets", "bytes"});
  if (reply["total"] != reply["flows"].size())
    fmt::print("\nThese are the busiest of {}; --limit 0 shows all.\n", to_text(reply["total"]));
  return absl::OkStatus();
}

}  // namespace

void add_node_commands(Command& program) {
  add_query(program, "status", "Show a node's address, ports, drops and warnings", fetch_status,
            print_status);
  add_query(program, "neighbours", "Show a node's links and how good they are", fetch_neighbours,
            print_neighbours);
  add_query(program, "routes", "Show the routes that a node has in use", fetch_routes,
            print_routes);
  const auto limit = std::make_shared<uint64_t>(1000);
  add_node_command(program, "flows", "Show the flows whose packets stay on the lcores",
                   [limit](const NodeOptions& node) { return list_flows(node, *limit); })
      .option("--limit", *limit, 0, UINT32_MAX, "Only so many of the busiest; 0 stands for all");
  const auto destination = std::make_shared<std::string>();
  add_node_command(program, "trace", "Show each node on the way to another, with its round trip",
                   [destination](const NodeOptions& node) { return trace(node, *destination); })
      .required("node", *destination, "Its name or address");
  program.subcommand("keygen", "Print a new random network key").runs([] {
    fmt::print("{}\n", key_to_string(random_secret()));
    return absl::OkStatus();
  });
}

}  // namespace hopstack
