#include <sstream>

#include "tools/rig/topology_builder.h"

namespace hopstack {
namespace {

struct Row {
  size_t line;
  std::vector<std::string> cells;
};

// Where the ends and the weight stand.
struct Columns {
  size_t source = 0;
  size_t target = 1;
  size_t weight = 2;
};

// A space if the line has none of the others outside quotes. NetworkX ends a line with a
// dictionary, whose commas separate nothing.
char separator_of(std::string_view line) {
  std::string bare;
  bool quoted = false;
  for (const char letter : line.substr(0, line.find('{'))) {
    quoted = quoted != (letter == '"');
    if (!quoted) bare += letter;
  }
  for (const char separator : {'\t', ';', ',', '|'}) {
    if (bare.find(separator) != std::string::npos) return separator;
  }
  return ' ';
}

// That of most lines, so that a stray one within a name does not split it.
char usual_separator(const std::string& text) {
  std::map<char, size_t> lines_with{{' ', 0}};
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) ++lines_with[separator_of(trimmed(line))];
  return std::ranges::max_element(lines_with, {}, [](const auto& entry) { return entry.second; })
      ->first;
}

std::vector<std::string> cells_of(std::string_view line, char usual) {
  const bool is_usual = usual != ' ' && line.find(usual) != std::string_view::npos;
  const char separator = is_usual ? usual : separator_of(line);
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"') {
      if (quoted && line.substr(i).starts_with("\"\""))
        cells.back() += line[++i];
      else
        quoted = !quoted;
    } else if (!quoted && line[i] == '#' && (i == 0 || line[i - 1] == ' ')) {
      break;
    } else if (quoted || line[i] != separator) {
      cells.back() += line[i];
    } else if (!cells.back().empty() || (separator != ' ' && separator != '\t')) {
      cells.emplace_back();
    }
  }
  for (std::string& cell : cells) cell = std::string(trimmed(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

std::vector<Row> rows_of(const std::string& text) {
  const char separator = usual_separator(text);
  std::vector<Row> rows;
  std::istringstream lines(text);
  size_t number = 0;
  for (std::string whole; std::getline(lines, whole);) {
    ++number;
    const std::string_view line = trimmed(whole);
    if (line.starts_with('%') || line.starts_with("//") || line.starts_with("sep=")) continue;
    if (auto cells = cells_of(line, separator); !cells.empty())
      rows.push_back({number, std::move(cells)});
  }
  return rows;
}

std::optional<Columns> as_header(const Row& row) {
  const auto column = [&](std::initializer_list<std::string_view> names) {
    const auto is_named = [&](const std::string& cell) {
      std::string word = folded(cell);
      std::erase_if(word, [](char letter) { return letter == '-' || letter == ' '; });
      return std::ranges::find(names, word) != names.end();
    };
    return static_cast<size_t>(std::ranges::find_if(row.cells, is_named) - row.cells.begin());
  };
  const Columns columns{
      column({"source", "from", "src", "node1", "nodea", "fromnodeid"}),
      column({"target", "to", "dst", "dest", "destination", "node2", "nodeb", "tonodeid"}),
      column({"weight", "cost"})};
  const bool is_header = std::max(columns.source, columns.target) < row.cells.size();
  return is_header ? std::optional(columns) : std::nullopt;
}

// Takes the header row off, with any title above it.
Columns take_header(std::vector<Row>& rows, Rig& rig) {
  constexpr size_t kMaxTitleRows = 4;
  const auto is_numeric = [](const Row& row) {
    return row.cells.size() >= 2 && parse_number(row.cells[0]) && parse_number(row.cells[1]);
  };
  const auto drop = [&](size_t count) {
    rig.remarks.push_back(fmt::format("line {} is taken as a header", rows[count - 1].line));
    rows.erase(rows.begin(), rows.begin() + static_cast<ptrdiff_t>(count));
  };
  for (size_t i = 0; i < std::min(rows.size(), kMaxTitleRows) && !is_numeric(rows[i]); ++i) {
    if (const std::optional<Columns> columns = as_header(rows[i])) {
      drop(i + 1);
      return *columns;
    }
  }
  // Words above nothing but numbers are a header in any language.
  if (rows.size() > 1 && !parse_number(rows[0].cells.front()) &&
      !parse_number(rows[0].cells.back()) &&
      std::all_of(rows.begin() + 1, rows.end(), is_numeric)) {
    drop(1);
  }
  return {};
}

absl::Status add_row(const Row& row, const Columns& columns, const TopologyOptions& options,
                     LinkProperties properties, TopologyBuilder& builder) {
  const std::vector<std::string>& cells = row.cells;
  if (cells.size() <= std::max(columns.source, columns.target)) {
    return failure("a link needs two nodes, as in \"3 21\"; start a comment with #");
  }
  if (options.link_qualities && columns.weight < cells.size() &&
      !cells[columns.weight].starts_with('{')) {
    const std::optional<double> weight = parse_number(cells[columns.weight]);
    if (!weight) return failure("the weight is not a number; write it as in 1.5");
    properties.cost.fill(TopologyBuilder::cost_of_weight(*weight));
  }
  return builder.add_link(cells[columns.source], cells[columns.target], properties);
}

}  // namespace

absl::Status read_edge_list(const std::string& text, const std::string& file,
                            const TopologyOptions& options, Rig& rig) {
  std::vector<Row> rows = rows_of(text);
  const Columns columns = take_header(rows, rig);
  const auto is_half_a_header = [](const std::string& cell) { return folded(cell) == "weight"; };
  if (!rows.empty() && std::ranges::any_of(rows[0].cells, is_half_a_header)) {
    return failure("{}:{}: a header needs both \"source\" and \"target\"", file, rows[0].line);
  }
  TopologyBuilder builder(options, rig);
  for (const Row& row : rows) {
    const absl::Status status = add_row(row, columns, options, rig.defaults, builder);
    if (!status.ok()) return failure("{}:{}: {}", file, row.line, message_of(status));
  }
  return builder.finish(file);
}

}  // namespace hopstack
