// Two nodes on each line, and perhaps a weight: SNAP, KONECT, CAIDA, NetworkX and spreadsheets.
#include <absl/container/flat_hash_set.h>

#include "tools/lab/topology/readers.h"
#include "tools/lab/topology/rows.h"

namespace hopstack {
namespace {

using Words = std::initializer_list<std::string_view>;

// Where the ends and the weight stand.
struct Columns {
  size_t source = 0;
  size_t target = 1;
  size_t weight = 2;
};

size_t column_named(const Row& row, Words names) {
  const auto is_named = [&](const std::string& cell) {
    std::string word = folded(cell);
    std::erase_if(word, [](char letter) { return letter == '-' || letter == ' '; });
    return std::ranges::find(names, word) != names.end();
  };
  return std::ranges::find_if(row.cells, is_named) - row.cells.begin();
}

std::optional<Columns> as_header(const Row& row, Words sources, Words targets) {
  const Columns columns{
      column_named(row, sources), column_named(row, targets),
      column_named(row, {"weight", "cost", "w", "metric", "kosten", "gewicht", "poids", "peso"})};
  const bool is_header = std::max(columns.source, columns.target) < row.cells.size();
  return is_header ? std::optional(columns) : std::nullopt;
}

// No later link has either of its nodes.
bool first_row_stands_apart(std::span<const Row> rows) {
  const std::vector<std::string>& first = rows[0].cells;
  return first.size() >= 2 && rows.size() > 1 &&
         std::ranges::none_of(rows.subspan(1), [&](const Row& row) {
           return row.cells.size() >= 2 &&
                  std::find_first_of(row.cells.begin(), row.cells.begin() + 2, first.begin(),
                                     first.begin() + 2) != row.cells.begin() + 2;
         });
}

// Some files begin with how many nodes and links they have.
bool begins_with_counts(std::span<const Row> rows) {
  constexpr size_t kLeastLinks = 4;
  const std::vector<std::string>& first = rows[0].cells;
  if (rows.size() <= kLeastLinks || first.size() != 2 ||
      first[1] != std::to_string(rows.size() - 1))
    return false;
  absl::flat_hash_set<std::string> nodes;
  for (const Row& row : rows.subspan(1))
    nodes.insert({row.cells[0], row.cells[row.cells.size() > 1 ? 1 : 0]});
  return first[0] == std::to_string(nodes.size());
}

// Returns how many rows the header has, with any title above it.
size_t find_header(std::span<const Row> rows, Columns& columns) {
  constexpr size_t kMaxTitleRows = 4;
  const auto has_numbered_nodes = [](const Row& row) {
    return row.cells.size() >= 2 && row.is_numeric(0, 2);
  };
  for (size_t i = 0; i < std::min(rows.size(), kMaxTitleRows) && !has_numbered_nodes(rows[i]);
       ++i) {
    std::optional<Columns> named =
        as_header(rows[i], {"source", "from", "src", "node1", "nodea", "fromnodeid"},
                  {"target", "to", "dst", "dest", "destination", "node2", "nodeb", "tonodeid"});
    // These could be the names of nodes.
    if (!named && first_row_stands_apart(rows.subspan(i))) {
      named = as_header(
          rows[i],
          {"u", "i", "start", "tail", "von", "quelle", "de", "origen", "origine", "da", "van"},
          {"v", "j", "end", "head", "nach", "ziel", "vers", "para", "destino", "destinazione", "a",
           "naar"});
    }
    if (!named) continue;
    columns = *named;
    return i + 1;
  }
  if (rows.size() < 2) return 0;
  // Words above nothing but numbers are a header in any language.
  const auto has_weight = [](const Row& row) {
    return row.cells.size() > 2 && row.is_numeric(2, 3);
  };
  const Row& first = rows[0];
  const bool is_above_nodes = !parse_number(first.cells.front()) &&
                              !parse_number(first.cells.back()) &&
                              std::ranges::all_of(rows.subspan(1), has_numbered_nodes);
  const bool is_above_weights = first.cells.size() > 2 && !has_weight(first) &&
                                std::ranges::all_of(rows.subspan(1), has_weight) &&
                                first_row_stands_apart(rows);
  return is_above_nodes || is_above_weights || begins_with_counts(rows) ? 1 : 0;
}

// NetworkX writes {'weight': 3, ...}.
std::optional<std::string> weight_in(const Row& row, size_t column) {
  if (column >= row.cells.size()) return std::nullopt;
  const std::string& cell = row.cells[column];
  if (!cell.starts_with('{')) return number_in(row, column);
  for (const std::string_view key : {"'cost':", "'weight':", "\"cost\":", "\"weight\":"}) {
    const size_t at = cell.find(key);
    if (at == cell.npos) continue;
    const std::string value =
        cell.substr(at + key.size(), cell.find_first_of(",)}", at) - at - key.size());
    // NumPy 2 writes np.float64(3.0).
    return trimmed(value).starts_with("np.") ? value.substr(value.find('(') + 1) : value;
  }
  return std::nullopt;
}

// No node begins two rows, and what is taken for a weight is at least once a node.
bool could_be_adjacency_list(std::span<const Row> rows) {
  absl::flat_hash_set<std::string> nodes;
  for (const Row& row : rows) {
    if (!nodes.insert(row.cells[0]).second) return false;
    if (row.cells.size() > 2 && (row.cells[2] == row.cells[0] || row.cells[2] == row.cells[1]))
      return false;
  }
  return std::ranges::any_of(
      rows, [&](const Row& row) { return row.cells.size() > 2 && nodes.contains(row.cells[2]); });
}

// The line may have been cut in the wrong places, and its pieces taken for nodes.
bool is_split_unlike(const Row& row, const Row& first) {
  const auto has_space = [](const std::string& cell) { return cell.find(' ') != cell.npos; };
  return row.separator != first.separator && row.cells.size() != first.cells.size() &&
         (std::ranges::any_of(row.cells, has_space) || std::ranges::any_of(first.cells, has_space));
}

void remark_on_doubts(std::span<const Row> rows, bool has_header, const Columns& columns,
                      GraphSink& sink) {
  if (!has_header && rows.size() > 2 && !rows[0].is_numeric(0, 2) && first_row_stands_apart(rows))
    sink.remark(fmt::format("line {} is taken as a link; if it is a header, put # before it",
                            rows[0].line));
  if (const size_t width = rows[0].cells.size(); width > 3) {
    sink.remark(fmt::format("of its {} columns, {} and {} are taken for a link's ends", width,
                            columns.source + 1, columns.target + 1));
  }
  if (!has_header && could_be_adjacency_list(rows)) {
    sink.remark(
        "the third column is taken for weights; if it has neighbours, give the format as "
        "adjacency-list");
  }
  const auto unlike =
      std::ranges::find_if(rows, [&](const Row& row) { return is_split_unlike(row, rows[0]); });
  if (unlike != rows.end()) {
    sink.remark(fmt::format("line {} has another separator than line {}; check the nodes' names",
                            unlike->line, rows[0].line));
  }
}

}  // namespace

absl::Status read_edge_list(std::string_view text, GraphSink& sink) {
  const std::vector<Row> all = rows_of(text);
  Columns columns;
  const size_t header = find_header(all, columns);
  const std::span<const Row> rows = std::span(all).subspan(header);
  if (header > 0) sink.remark(fmt::format("line {} is taken as a header", all[header - 1].line));
  if (rows.empty()) return absl::OkStatus();
  if (column_named(rows[0], {"weight"}) < rows[0].cells.size())
    return failure("{}: a header needs both \"source\" and \"target\"", rows[0].line);
  remark_on_doubts(rows, header > 0, columns, sink);

  for (const Row& row : rows) {
    if (row.cells.size() <= std::max(columns.source, columns.target)) {
      return failure(
          "{}: a link needs two nodes, as in \"3 21\"; start a comment with #, or give the format "
          "as adjacency-list",
          row.line);
    }
    RETURN_IF_ERROR(
        at_line(row.line, sink.add_link({row.cells[columns.source], row.cells[columns.target],
                                         weight_in(row, columns.weight)})));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
