#include "controlplane/api/client/client.h"
#include "controlplane/host/linux/identity_store.h"
#include "proto/base/rate.h"
#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"

namespace hopstack {
namespace {

constexpr std::string_view kWhatToCheck = R"(No neighbour is heard. Check that:
- the cables are plugged in: `hopstack status --verbose` shows each port's state;
- the box at the other end runs, and has that interface among its "ports";
- both have the same key, or invitations of one mesh: `hopstack status` warns of another key;
- both have the same wire version: `hopstack status` warns of another;
- for "peers", the far end has "listen", and that UDP port is open.
)";

void print_neighbours(const Json& reply) {
  Json links = reply["neighbours"];
  if (links.empty()) return fmt::print("{}", kWhatToCheck);
  for (Json& link : links) {
    if (link["endpoint"] != "") link["port"] = "udp " + to_text(link["endpoint"]);
    if (link["mtu"] == 0) continue;
    if (link["rate_source"] != "") {
      link["rate"] = fmt::format("{} ({})", Rate(link["rate_bits_per_second"]).to_string(),
                                 to_text(link["rate_source"]));
    }
    link["load"] = Rate(link["load_bits_per_second"]).to_string();
    link["queue_ms"] = link["queue_delay_ms"];
  }
  print_table(links, {"name", "address", "port", "label", "state", "cost", "loss", "round_trip_ms",
                      "mtu", "rate", "load", "queue_ms"});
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
    route["paths"] = std::max<size_t>(route["ways"].size(), 1);
  }
  print_table(routes,
              {"destination", "next_hop", "hops", "cost", "mtu", "spare_hops", "labels", "paths"});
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
               status["fast_path"]["on"] ? "on" : "off: " + to_text(status["fast_path"]["reason"]));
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
  add_query(program, "neighbours", "Show a node's links and how good they are", fetch_neighbours,
            print_neighbours)
      .alias("neighbors");
  add_query(program, "devices", "Show the devices on the LAN that have a lease", fetch_devices,
            [](const Json& reply) {
              print_table(reply["devices"], {"name", "address", "mac", "fixed"});
            });
  add_query(program, "routes", "Show the routes that a node has in use", fetch_routes,
            print_routes);
  const auto limit = std::make_shared<uint64_t>(1000);
  add_node_command(program, "flows", "Show the flows whose packets stay on the lcores",
                   [limit](const NodeOptions& node) { return list_flows(node, *limit); })
      .option("--limit", *limit, 0, UINT32_MAX, "Only so many of the busiest; 0 stands for all");
  const auto destination = std::make_shared<std::string>();
  add_node_command(program, "trace", "Show each node on the way to another, with its round trip",
                   [destination](const NodeOptions& node) { return trace(node, *destination); })
      .required("node", *destination, "Its name or address, or an address that it announces");
  program.subcommand("keygen", "Print a new random network key").runs([] {
    fmt::print("{}\n", key_to_string(random_secret()));
    return absl::OkStatus();
  });
}

}  // namespace hopstack
