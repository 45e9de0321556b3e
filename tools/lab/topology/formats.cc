#include "tools/lab/topology/formats.h"

#include <absl/strings/ascii.h>

#include "controlplane/config/yaml.h"
#include "controlplane/mesh/runtime/names.h"
#include "tools/lab/topology/readers.h"
#include "tools/lab/topology/table_formats.h"
#include "tools/lab/topology/tokens.h"

namespace hopstack {
namespace {

constexpr auto kFormats = std::to_array<TopologyFormat>({
    {"json", "node-link JSON", read_node_link},
    {"graphml", "GraphML", read_graphml},
    {"gml", "GML", read_gml},
    {"dot", "DOT", read_dot},
    {"containerlab", "a containerlab topology", read_containerlab},
    {"edge-list", "an edge list", read_edge_list},
    {"adjacency-list", "an adjacency list", read_adjacency_list},
    {"matrix", "an adjacency matrix", read_matrix},
    {"matrix-market", "Matrix Market", read_matrix_market},
    {"rocketfuel", "Rocketfuel's weights", read_rocketfuel},
    {"olsr", "OLSR's txtinfo", read_olsr},
});

// Those that show by their first words. Empty for any other.
absl::StatusOr<std::string_view> name_by_start(std::string_view text) {
  const std::string start = folded(trimmed(text).substr(0, 400));
  if (start.size() > 1 && start[0] == '[' && absl::ascii_isalpha(start[1]))
    return not_read("a file of [sections]");
  if (start.starts_with("nodes ") && text.find("\nEDGES ") != text.npos)
    return not_read("Repetita's format");
  if (start.starts_with('{') || start.starts_with('[')) return "json";
  if (start.starts_with('<')) return "graphml";
  if (start.starts_with("%%matrixmarket") || start.starts_with("%matrixmarket"))
    return "matrix-market";
  if (start.starts_with("table: ") || start.find("\ntable: ") != start.npos ||
      start.starts_with("dest. ip\tlast hop ip"))
    return "olsr";
  if (start.starts_with("topology: (")) return not_read("BRITE's format");
  if (start.starts_with("*vertices") || start.starts_with("*network") ||
      start.find("\n*vertices") != start.npos)
    return not_read("Pajek's format");
  if (start.find(" @") != start.npos && start.find("-> <") != start.npos)
    return failure("it is a map of Rocketfuel's, which is not read; use its weights.intra");

  Tokens tokens(text, true);
  while (tokens.take("creator") || tokens.take("version")) tokens.advance();
  tokens.take("strict");
  if (!tokens.take("graph") && !tokens.take("digraph")) return "";
  if (tokens.is_at("[")) return "gml";
  if (tokens.is_at_value()) tokens.advance();
  return tokens.is_at("{") ? "dot" : "";
}

}  // namespace

absl::StatusOr<const TopologyFormat*> format_named(std::string_view name) {
  std::vector<std::string_view> names;
  for (const TopologyFormat& format : kFormats) {
    if (format.name == folded(name)) return &format;
    names.push_back(format.name);
  }
  return failure("there is no format \"{}\"; {}", printable_name(name), suggest(name, names));
}

bool is_of_containerlab(std::string_view text) {
  if (!text.starts_with("topology:") && text.find("\ntopology:") == text.npos) return false;
  const absl::StatusOr<Yaml> document = Yaml::parse(text, "");
  const Yaml* topology = document.ok() ? document->find("topology") : nullptr;
  return topology != nullptr && topology->is_map();
}

absl::StatusOr<const TopologyFormat*> format_of(std::string_view text, std::string_view file) {
  ASSIGN_OR_RETURN(const std::string_view name, name_by_start(text));
  if (!name.empty()) return format_named(name);
  if (is_of_containerlab(text)) return format_named("containerlab");
  if (folded(file).ends_with(".json")) return format_named("json");
  // NetworkX's multiline lists have that ending too, and dictionaries.
  if (folded(file).ends_with(".adjlist") && text.find(" {") == text.npos)
    return format_named("adjacency-list");
  ASSIGN_OR_RETURN(const std::string_view table, name_of_table(text));
  return format_named(table);
}

}  // namespace hopstack
