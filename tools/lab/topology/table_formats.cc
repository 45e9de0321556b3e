#include "tools/lab/topology/table_formats.h"

#include <absl/container/flat_hash_set.h>

#include <set>

#include "tools/lab/topology/rows.h"

namespace hopstack {
namespace {

using Rows = std::span<const Row>;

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

// How many different links the first two columns would make.
size_t links_in(Rows rows) {
  absl::flat_hash_set<std::pair<std::string, std::string>> links;
  for (const Row& row : rows) {
    if (row.cells.size() > 1 && row.cells[0] != row.cells[1])
      links.insert(std::minmax(row.cells[0], row.cells[1]));
  }
  return links.size();
}

// Words, or the numbers of the columns.
bool is_header_of_matrix(const Row& row) {
  size_t column = 0;
  return !row.is_numeric(1) || std::ranges::all_of(row.cells, [&](const std::string& cell) {
    return cell == std::to_string(column++);
  });
}

// A square of numbers, perhaps behind names. A short edge list can be that too.
bool is_bare_matrix(Rows rows) {
  const size_t size = rows.size();
  const size_t first = rows[0].cells.size() - size;
  if (size < 3 || first != (matrix_entry(rows[0], 0) ? 0 : 1)) return false;
  const auto entry = [&](size_t row, size_t column) {
    return matrix_entry(rows[row], first + column);
  };
  bool has_loops = false;
  bool is_symmetric = true;
  for (size_t row = 0; row < size; ++row) {
    if (rows[row].cells.size() != first + size) return false;
    for (size_t column = 0; column < size; ++column) {
      if (!entry(row, column)) return false;
      is_symmetric &= column >= row || entry(row, column) == entry(column, row);
    }
    has_loops |= entry(row, row) != 0.0;
  }
  return has_loops ? size > 5 && (first > 0 || is_symmetric || links_in(rows) < size)
                   : size > 3 || is_symmetric;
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
  return is_bare_matrix(rows) || (is_header_of_matrix(rows[0]) && is_bare_matrix(rows.subspan(1)));
}

// Each node has a row, and is named by those that it names.
bool are_all_mutual(Rows rows) {
  absl::flat_hash_set<std::pair<std::string, std::string>> named;
  for (const Row& row : rows) {
    for (const std::string& cell : std::span(row.cells).subspan(1)) {
      if (cell == row.cells[0] || !named.emplace(row.cells[0], cell).second) return false;
    }
  }
  return std::ranges::all_of(
      named, [&](const auto& pair) { return named.contains(std::pair(pair.second, pair.first)); });
}

// The counts of nodes and links, and then the neighbours of node 1, of node 2 and so on.
bool is_of_metis(Rows rows) {
  if (rows[0].cells.size() != 2 || rows[0].cells[0] != std::to_string(rows.size() - 1))
    return false;
  std::vector<Row> lists(rows.begin() + 1, rows.end());
  size_t node = 0;
  size_t ends = 0;
  for (Row& list : lists) {
    ends += list.cells.size();
    list.cells.insert(list.cells.begin(), std::to_string(++node));
  }
  return rows[0].cells[1] == std::to_string(ends / 2) && are_all_mutual(lists);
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
  if (has_a_row_for_each && *widths.begin() > 2 && are_all_mutual(rows)) {
    return failure(
        "its rows could be links with weights, or nodes with their neighbours; give the format as "
        "edge-list or adjacency-list");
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

// The nodes, a line with nothing but #, and the links between those nodes.
bool is_of_tgf(std::string_view text, Rows rows) {
  const size_t mark = text.find("\n#\n");
  if (mark == text.npos) return false;
  const size_t line = std::ranges::count(text.substr(0, mark), '\n') + 2;
  const auto links = std::ranges::upper_bound(rows, line, {}, &Row::line);
  absl::flat_hash_set<std::string> nodes;
  return links != rows.end() &&
         std::all_of(rows.begin(), links,
                     [&](const Row& row) { return nodes.insert(row.cells[0]).second; }) &&
         std::all_of(links, rows.end(), [&](const Row& row) {
           return row.cells.size() > 1 && nodes.contains(row.cells[0]) &&
                  nodes.contains(row.cells[1]);
         });
}

bool is_of_dimacs(Rows rows) {
  const auto problem =
      std::ranges::find_if(rows, [](const Row& row) { return row.cells[0] != "c"; });
  return problem != rows.end() && problem->cells[0] == "p" && problem->cells.size() == 4 &&
         problem->is_numeric(2);
}

// As in Cytoscape's "a pp b": the third column has the nodes, and the second none.
bool has_relation_between_nodes(Rows rows) {
  absl::flat_hash_set<std::string> heads;
  for (const Row& row : rows) heads.insert(row.cells[0]);
  const auto has_node_in = [&](size_t column) {
    return std::ranges::any_of(rows, [&](const Row& row) {
      return row.cells.size() > 2 && !row.is_numeric(2, 3) && heads.contains(row.cells[column]);
    });
  };
  return has_node_in(2) && !has_node_in(1);
}

absl::Status check_edge_list(std::string_view text, Rows rows) {
  constexpr std::string_view kRemedy = "or give the format as edge-list";
  if (is_of_tgf(text, rows)) return not_read("the Trivial Graph Format");
  if (has_relation_between_nodes(rows))
    return failure("its links seem to end in the third column; remove the second, {}", kRemedy);
  for (const Row& row : rows) {
    if (row.cells.size() > 1 && row.cells[1].starts_with('{'))
      return not_read("a multiline adjacency list");
    if (row.cells.size() > 3 && row.separator == ' ' && row.cells.back().starts_with('{') &&
        !row.is_numeric(2, row.cells.size() - 1)) {
      return failure("{}: names seem to have spaces in them; separate the columns by tabs, {}",
                     row.line, kRemedy);
    }
  }
  const size_t width = rows[0].cells.size();
  if (width > 2 && 2 * width >= rows.size() && 2 * links_in(rows) < rows.size() &&
      rows.back().is_numeric()) {
    return failure(
        "it looks like a matrix, but has {} rows of {} cells; mend it, or give the format "
        "as matrix or edge-list",
        rows.size(), width);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status not_read(std::string_view title) {
  return failure("it is {}, which is not read; convert it to GraphML or an edge list", title);
}

absl::StatusOr<std::string_view> name_of_table(std::string_view text) {
  if (is_of_rocketfuel(text)) return "rocketfuel";
  const std::vector<Row> rows = rows_of(text);
  if (rows.empty()) return "edge-list";
  if (is_of_inet(rows))
    return failure("it is Inet's format, which is not read; keep only its last {} lines, the links",
                   rows[0].cells[1]);
  if (is_of_dimacs(rows)) return not_read("DIMACS's format");
  if (is_of_metis(rows)) return not_read("METIS's format");
  if (is_matrix(rows)) return "matrix";
  ASSIGN_OR_RETURN(const std::string_view list, name_of_list(rows));
  if (list == "edge-list") RETURN_IF_ERROR(check_edge_list(text, rows));
  return list;
}

}  // namespace hopstack
