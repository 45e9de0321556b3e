// `hopstack status`: what a home cares about, and with a flag the node's internals.
#include <fmt/format.h>

#include "controlplane/api/client/client.h"
#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"

namespace hopstack {
namespace {

constexpr size_t kMostNeighboursNamed = 8;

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

std::string line_on_neighbours(const Json& names) {
  std::vector<std::string> shown;
  for (size_t i = 0; i < std::min(names.size(), kMostNeighboursNamed); ++i)
    shown.push_back(to_text(names[i]));
  return fmt::format("{}{}", fmt::join(shown, ", "), shown.size() < names.size() ? " ..." : "");
}

std::string line_on_lan(const Json& lan) {
  std::string line = to_text(lan["interface"]);
  if (lan["ipv4"] != "") line += ", " + to_text(lan["ipv4"]);
  if (lan["dhcp"])
    line += fmt::format(", DHCP for {} device{}", to_text(lan["devices"]),
                        lan["devices"] == 1 ? "" : "s");
  if (lan["dns_name"] != "") line += ", DNS as " + to_text(lan["dns_name"]);
  return line;
}

std::string line_on_uplink(const Json& internet) {
  std::string line = internet["state"] == "down"  ? "none, so the internet is down"
                     : internet["state"] == "own" ? "this home's own"
                                                  : "that of " + to_text(internet["name"]);
  if (internet["families"].size() == 1)
    line += internet["families"][0] == "ipv4" ? " (IPv4 only)" : " (IPv6 only)";
  line += ", since " + to_text(internet["reason"]);
  if (internet["resolver"] != "")
    line += "\nnames are resolved by " + to_text(internet["resolver"]);
  return line;
}

void print_summary(const Json& status) {
  Json lines{{"name", status["name"]}, {"neighbours", status["neighbours"]}};
  lines[""] = status["neighbours"] == 0 ? "`hopstack neighbours` says what to check"
                                        : line_on_neighbours(status["neighbour_names"]);
  if (status["lan"]["interface"] != "") lines["lan"] = line_on_lan(status["lan"]);
  if (status["lan"]["page"] != "") lines["page"] = status["lan"]["page"];
  if (status["internet"]["state"] != "") lines["uplink"] = line_on_uplink(status["internet"]);
  std::vector<std::string> openings;
  for (const Json& opening : status["openings"]) openings.push_back(opening["text"]);
  lines["open"] = fmt::format("{}", fmt::join(openings, "\n"));
  for (const char* key : {"address", "public_key"}) lines[key] = status[key];
  print_fields(
      lines, {"name", "neighbours", "", "lan", "page", "uplink", "open", "address", "public_key"});
  print_section("Guests of the uplink", status["guests"],
                {"name", "address", "sent_bytes", "received_bytes"});
}

void print_internals(const Json& whole) {
  Json status = whole;
  status["drops"].clear();
  for (const auto& [reason, count] : whole["drops"].items()) {
    if (count != 0) status["drops"][reason] = count;
  }
  std::vector<std::string> keys{"version", "uptime_seconds", "protocol", "settled"};
  for (const auto& [fact, value] : whole["routing"].items()) {
    keys.push_back("  " + fact);
    status[keys.back()] = value;
  }
  add_ways_of_traffic(status);
  keys.insert(keys.end(), {"routes", "sessions", "links_lost", "lcores", "memory", "fast_path",
                           "  lan", "  uplink", "drops"});
  fmt::print("\n");
  print_fields(status, keys);
  fmt::print("\n");
  print_table(status["ports"],
              {"name", "state", "mac", "mtu", "rx_frames", "tx_frames", "rx_missed"});
}

absl::Status show_status(const NodeOptions& node, bool is_verbose) {
  ASSIGN_OR_RETURN(const Json status, fetch_status(node.socket));
  if (node.json) {
    print_json(status);
    return absl::OkStatus();
  }
  print_summary(status);
  if (is_verbose) print_internals(status);
  for (const Json& warning : status["warnings"]) fmt::print("\nwarning: {}\n", to_text(warning));
  return absl::OkStatus();
}

}  // namespace

void add_status_command(Command& program) {
  const auto is_verbose = std::make_shared<bool>();
  add_node_command(program, "status",
                   "Show a node's neighbours, LAN, uplink, what is open, and warnings",
                   [=](const NodeOptions& node) { return show_status(node, *is_verbose); })
      .flag("-v,--verbose", *is_verbose, "Also its routing, fast path, drops and ports");
}

}  // namespace hopstack
