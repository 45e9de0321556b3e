// The formats that are tables of a fixed kind.
#include <absl/container/flat_hash_set.h>

#include "controlplane/mesh/runtime/names.h"
#include "tools/lab/topology/readers.h"
#include "tools/lab/topology/rows.h"

namespace hopstack {

using enum GraphSink::Repeat;

absl::Status read_adjacency_list(std::string_view text, GraphSink& sink) {
  std::vector<Row> rows = rows_of(text);
  for (Row& row : rows) {
    // As in "a: b, c".
    if (const size_t colon = row.cells[0].find(": "); colon != std::string::npos)
      row.cells.insert(
          row.cells.begin() + 1,
          std::exchange(row.cells[0], row.cells[0].substr(0, colon)).substr(colon + 2));
    if (row.cells[0].ends_with(':')) row.cells[0].pop_back();
    RETURN_IF_ERROR(at_line(row.line, sink.add_node({row.cells[0]})));
  }
  for (const Row& row : rows) {
    for (const std::string& neighbour : std::span(row.cells).subspan(1))
      RETURN_IF_ERROR(
          at_line(row.line, sink.add_link({row.cells[0], neighbour, {}, kOtherDirection})));
  }
  return absl::OkStatus();
}

// The nodes' names may stand above the columns, before the rows, or in both places.
absl::Status read_matrix(std::string_view text, GraphSink& sink) {
  const std::vector<Row> all = rows_of(text);
  if (all.size() < 2) return failure("a matrix needs two rows at least");
  const auto is_of_entries = [](const Row& row) {
    for (size_t column = 1; column < row.cells.size(); ++column) {
      if (!matrix_entry(row, column)) return false;
    }
    return true;
  };
  size_t widest = 0;
  for (const Row& row : std::span(all).subspan(1)) widest = std::max(widest, row.cells.size());
  const bool has_header = !is_of_entries(all[0]) || all[0].cells[0].empty() ||
                          all[0].cells.size() < widest || widest < all.size();
  const std::span<const Row> rows = std::span(all).subspan(has_header ? 1 : 0);
  const size_t first = widest > rows.size() || !matrix_entry(rows[0], 0) ? 1 : 0;
  if (has_header && all[0].cells.size() - rows.size() > 1)
    return failure("{}: it names {} columns, and there are {} rows", all[0].line,
                   all[0].cells.size(), rows.size());

  const auto name_of_column = [&](size_t column) {
    return has_header  ? all[0].cells[all[0].cells.size() - rows.size() + column]
           : first > 0 ? rows[column].cells[0]
                       : std::to_string(column);
  };
  for (size_t column = 0; column < rows.size(); ++column)
    RETURN_IF_ERROR(sink.add_node({name_of_column(column)}));
  for (size_t index = 0; index < rows.size(); ++index) {
    const Row& row = rows[index];
    if (row.cells.size() > first + rows.size() ||
        (row.cells.size() < first + rows.size() && row.separator != ',' && row.separator != ';'))
      return failure("{}: each row of this matrix needs {} numbers", row.line, rows.size());
    // Rows may stand in another order than the columns, and be spelt in another case.
    size_t own = first > 0 ? 0 : index;
    while (first > 0 && own < rows.size() && name_of_column(own) != row.cells[0]) ++own;
    if (own == rows.size() && folded(name_of_column(own = index)) != folded(row.cells[0]))
      return failure("{}: no column is named \"{}\"", row.line, printable_name(row.cells[0]));
    for (size_t cell = first; cell < row.cells.size(); ++cell) {
      const std::string weight = number_in(row, cell);
      if (weight.empty() || matrix_entry(row, cell) == 0.0) continue;
      if (!parse_number(weight))
        return failure("{}: cell {} is not a number; write 0 where there is no link", row.line,
                       cell + 1);
      if (weight.starts_with('-'))
        sink.count("negative cells, taken as links (write 0 where there is none)");
      RETURN_IF_ERROR(
          at_line(row.line, sink.add_link({name_of_column(own), name_of_column(cell - first),
                                           weight, kOtherDirection})));
    }
  }
  return absl::OkStatus();
}

// The first row has the matrix's size.
absl::Status read_matrix_market(std::string_view text, GraphSink& sink) {
  if (folded(text.substr(0, text.find('\n'))).find(" array") != std::string::npos)
    return failure(
        "1: of Matrix Market's layouts, only \"coordinate\" is read; convert it to that");
  const std::vector<Row> rows = rows_of(text, true);
  if (rows.empty()) return absl::OkStatus();
  if (const std::string entries = std::to_string(rows.size() - 1); rows[0].cells.back() != entries)
    sink.remark(fmt::format("line {} announces another number of entries than its {}", rows[0].line,
                            entries));
  absl::flat_hash_set<std::string> nodes;
  for (const Row& row : std::span(rows).subspan(1)) {
    if (row.cells.size() < 2) return failure("{}: an entry needs a row and a column", row.line);
    nodes.insert({row.cells[0], row.cells[1]});
    RETURN_IF_ERROR(at_line(
        row.line, sink.add_link({row.cells[0], row.cells[1],
                                 row.cells.size() > 2 ? std::optional(row.cells[2]) : std::nullopt,
                                 kOtherDirection})));
  }
  if (parse_number(rows[0].cells[0]) > static_cast<double>(nodes.size()))
    sink.remark(fmt::format("only {} of its {} nodes have an entry; the others are left out",
                            nodes.size(), printable_name(rows[0].cells[0])));
  return absl::OkStatus();
}

absl::Status read_rocketfuel(std::string_view text, GraphSink& sink) {
  for (const Row& row : rows_of(text, true)) {
    if (row.cells.size() != 3)
      return failure("{}: Rocketfuel's weights have two routers and a weight on each line",
                     row.line);
    RETURN_IF_ERROR(at_line(
        row.line, sink.add_link({row.cells[0], row.cells[1], row.cells[2], kOtherDirection})));
  }
  return absl::OkStatus();
}

// The table "Topology" has each link as its last hop announces it. LQ is the share of the
// destination's frames that this receives, and NLQ that of its own that arrive.
absl::Status read_olsr(std::string_view text, GraphSink& sink) {
  bool is_topology = trimmed(text).starts_with("Dest. IP\tLast hop IP");
  bool has_topology = false;
  for (const Row& row : rows_of(text, true)) {
    const std::vector<std::string>& cells = row.cells;
    if (cells[0] == "Table:") is_topology = cells.back() == "Topology";
    has_topology |= is_topology;
    if (!is_topology || cells[0] == "Table:" || cells[0].starts_with("Dest")) continue;
    if (cells.size() < 5)
      return failure("{}: a link needs two addresses, LQ, NLQ and a cost", row.line);
    if (cells[4] == "INFINITE") {
      sink.count("links of infinite cost, left out");
      continue;
    }
    RETURN_IF_ERROR(at_line(
        row.line,
        sink.add_link({cells[1], cells[0], cells[4], kOtherDirection, {cells[3], cells[2]}})));
  }
  return has_topology
             ? absl::OkStatus()
             : failure("OLSR's txtinfo has no table \"Topology\"; ask it for /topology or /all");
}

}  // namespace hopstack
