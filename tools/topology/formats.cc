#include "tools/topology/formats.h"

#include <absl/container/flat_hash_set.h>

#include <set>

#include "controlplane/config/yaml.h"
#include "proto/base/names.h"
#include "tools/topology/readers.h"
#include "tools/topology/rows.h"
#include "tools/topology/tokens.h"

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

using Rows = std::span<const Row>;

absl::Status not_read(std::string_view title) {
  return failure("it is {}, which is not read; convert it to GraphML or an edge list", title);
}

// Those that show by their first words. Empty for any other.
absl::StatusOr<std::string_view> name_by_start(std::string_view text) {
  const std::string start = folded(trimmed(text).substr(0, 400));
  if (start.starts_with('{') || start.starts_with('[')) return "json";
  if (start.starts_with('<')) return "graphml";
  if (start.starts_with("%%matrixmarket") || start.starts_with("%matrixmarket"))
    return "matrix-market";
  if (start.starts_with("table: ") || start.find("\ntable: ") != start.npos) return "olsr";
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

// The counts of nodes and links, a row for each node, and a row for each link.
bool is_of_inet(Rows rows) {
  const std::vector<std::string>& counts = rows[0].cells;
  if (counts.size() != 2 || !rows[0].is_numeric()) return false;
  const double nodes = parse_number(counts[0]).value_or(0);
  if (nodes < 3 ||
      nodes + parse_number(counts[1]).value_or(0) + 1 != static_cast<double>(rows.size()))
    return false;
  return rows.size() > 3 && rows[1].cells[0] == "0" && rows[2].cells[0] == "1" &&
         rows[3].cells[0] == "2" &&
         std::ranges::all_of(rows.subspan(1), [](const Row& row) { return row.cells.size() == 3; });
}

// Commas that are within names, as in "Ashby,+North11 Elmton,+South7 2".
bool is_of_rocketfuel(std::string_view text) {
  if (text.find(',') == text.npos) return false;
  const auto is_plain = [](const std::string& name) {
    return !name.ends_with(',') && !name.ends_with(';') && !name.starts_with(',');
  };
  const std::vector<Row> rows = rows_of(text, true);
  return std::ranges::all_of(rows,
                             [&](const Row& row) {
                               return row.cells.size() == 3 && is_plain(row.cells[0]) &&
                                      is_plain(row.cells[1]) && row.is_numeric(2);
                             }) &&
         std::ranges::any_of(
             rows, [](const Row& row) { return row.cells[0].find(',') != std::string::npos; });
}

bool is_matrix(Rows rows) {
  const size_t count = rows.size();
  const std::vector<std::string>& top = rows[0].cells;
  if (count < 3) return false;
  // Then it is meant for one, and the reader can say what is wrong with it.
  if (top.size() > 2 && top[0].empty() && folded(top[1]) == folded(rows[1].cells[0])) return true;
  if (top.size() == count || top.size() + 1 == count) {
    const auto is_full = [&](const Row& row) { return row.cells.size() == count; };
    const auto names = std::span(top).last(count - 1);
    if (std::ranges::equal(names, rows.subspan(1), {}, {},
                           [](const Row& row) { return row.cells[0]; }) &&
        (top[0].empty() || (count > 3 && std::ranges::all_of(rows.subspan(1), is_full))))
      return true;
  }
  // Without names on both sides, it has to be square, with no node linked to itself.
  const Rows body = rows.subspan(rows[0].is_numeric(1) ? 0 : 1);
  const size_t first = body[0].is_numeric(0, 1) ? 0 : 1;
  for (size_t index = 0; index < body.size(); ++index) {
    const Row& row = body[index];
    if (row.cells.size() != first + body.size() || !row.is_numeric(first) ||
        (body.size() <= 5 && parse_number(number_in(row, first + index)) != 0.0)) {
      return false;
    }
  }
  return body.size() >= 3;
}

// What follows a link's two nodes is mostly numbers. Words there are either more nodes, or prose.
absl::StatusOr<std::string_view> name_of_list(Rows rows) {
  absl::flat_hash_set<std::string> heads;
  std::set<size_t> widths;
  for (const Row& row : rows) {
    heads.insert(row.cells[0]);
    widths.insert(row.cells.size());
  }
  const bool has_a_row_for_each = heads.size() == rows.size();
  if (has_a_row_for_each && std::ranges::all_of(rows, [](const Row& row) {
        return row.cells[0].ends_with(':') || row.cells[0].find(": ") != std::string::npos;
      }))
    return "adjacency-list";
  const auto names_only_heads = [&](const Row& row) {
    return std::ranges::all_of(row.cells,
                               [&](const std::string& cell) { return heads.contains(cell); });
  };
  const auto has_words = [](const Row& row) {
    return !row.is_numeric(2) && !row.cells.back().starts_with('{');
  };
  if (has_a_row_for_each && *widths.rbegin() > 2 && std::ranges::all_of(rows, names_only_heads) &&
      (widths.contains(1) || widths.size() > 2 || std::ranges::any_of(rows, has_words))) {
    return "adjacency-list";
  }
  const auto is_wordy = [&](const Row& row) {
    return row.separator == ' ' && row.cells.size() > 3 && has_words(row) &&
           !row.is_numeric(row.cells.size() - 1) && !row.is_numeric(2, 3);
  };
  const auto wordy = std::ranges::find_if(rows, is_wordy);
  const size_t wordy_rows = std::ranges::count_if(rows, is_wordy);
  if (2 * wordy_rows > rows.size() && (widths.size() > 1 || rows.size() < 3)) {
    return failure(
        "{}: this reads like prose, and not like a link; if it is one, give the format as "
        "edge-list or adjacency-list",
        wordy->line);
  }
  if (has_a_row_for_each && widths.size() > 2 && *widths.rbegin() > 4 && rows[0].is_numeric())
    return failure("its rows differ in length; give the format as edge-list or adjacency-list");
  return "edge-list";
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
  if (folded(file).ends_with(".adjlist")) return format_named("adjacency-list");
  if (is_of_rocketfuel(text)) return format_named("rocketfuel");
  const std::vector<Row> rows = rows_of(text);
  if (rows.empty()) return format_named("edge-list");
  if (is_of_inet(rows))
    return failure("it is Inet's format, which is not read; keep only its last {} lines, the links",
                   rows[0].cells[1]);
  if (is_matrix(rows)) return format_named("matrix");
  ASSIGN_OR_RETURN(const std::string_view list, name_of_list(rows));
  return format_named(list);
}

}  // namespace hopstack
