#include "controlplane/config/config.h"
#include "tools/cli/client.h"
#include "tools/cli/commands.h"
#include "tools/cli/output.h"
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
  print_table(reply["neighbours"], {"name", "address", "port", "label", "state", "cost", "loss",
                                    "round_trip_ms", "mtu"});
}

void print_routes(const Json& reply) {
  Json routes = reply["routes"];
  for (Json& route : routes) {
    route["hops"] = route["path"].size();
    route["spare_hops"] = route["spare_path"].empty() ? Json() : Json(route["spare_path"].size());
    route["next_hop"] = route["path"].empty() ? Json() : route["path"][0];
  }
  print_table(routes, {"destination", "next_hop", "hops", "cost", "mtu", "spare_hops", "labels"});
}

void add_question(Command& program, const std::string& name, const std::string& help,
                  absl::StatusOr<Json> (*fetch)(const std::string&), void (*print)(const Json&)) {
  struct Arguments {
    std::string socket{kDefaultControlSocket};
    bool json = false;
  };
  auto arguments = std::make_shared<Arguments>();
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread runs yet
  if (const char* socket = getenv("HOPSTACK_SOCKET")) arguments->socket = socket;
  program.subcommand(name, help)
      .option("--socket", arguments->socket,
              "The daemon's control socket; HOPSTACK_SOCKET sets the default")
      .flag("--json", arguments->json, "Print JSON")
      .runs([=] {
        ASSIGN_OR_RETURN(const Json reply, fetch(arguments->socket));
        arguments->json ? print_json(reply) : print(reply);
        return absl::OkStatus();
      });
}

}  // namespace

void add_node_commands(Command& program) {
  add_question(program, "status", "Show a node's address, ports, drops and warnings", fetch_status,
               print_status);
  add_question(program, "neighbours", "Show a node's links and how good they are", fetch_neighbours,
               print_neighbours);
  add_question(program, "routes", "Show the routes that a node has in use", fetch_routes,
               print_routes);
  program.subcommand("keygen", "Print a new random network key").runs([] {
    fmt::print("{}\n", key_to_string(random_secret()));
    return absl::OkStatus();
  });
}

}  // namespace hopstack
