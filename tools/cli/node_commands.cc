#include "tools/api/client.h"
#include "tools/cli/commands.h"
#include "tools/cli/question.h"
#include "tools/host/identity_store.h"

namespace hopstack {
namespace {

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
  keys.insert(keys.end(),
              {"neighbours", "routes", "sessions", "links_lost", "lcores", "memory", "drops"});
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

}  // namespace

void add_node_commands(Command& program) {
  add_question(program, "status", "Show a node's address, ports, drops and warnings", fetch_status,
               print_status);
  add_question(program, "neighbours", "Show a node's links and how good they are", fetch_neighbours,
               print_neighbours);
  add_question(program, "routes", "Show the routes that a node has in use", fetch_routes,
               print_routes);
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
