// The commands that show one routing protocol's own tables.

#include "tools/cli/client.h"
#include "tools/cli/commands.h"
#include "tools/cli/question.h"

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

void print_section(std::string_view title, const Json& rows, const std::vector<std::string>& keys) {
  if (rows.empty()) return;
  fmt::print("\n{}\n", title);
  print_table(rows, keys);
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

}  // namespace

void add_protocol_commands(Command& program) {
  add_question(program, "clusters",
               "Under `cluster`: show a node's role, head, members, gateways and routes",
               fetch_clusters, print_clusters);
  add_question(program, "tunnels", "Under `tunnel-vector`: show a node's table by level and digit",
               fetch_tunnels, print_tunnels);
}

}  // namespace hopstack
