#include "tools/lab/topology/rows.h"

#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include <map>

namespace hopstack {
namespace {

// As in "a b 1,5" and "1 2<tab>900": a space parts the nodes, whatever the weight brings with it.
bool has_spaced_nodes_and_weight(std::string_view line) {
  const size_t other = line.find_first_of("\t;,|");
  if (other == line.npos || line.find(' ') > other || line.find_first_of(";|") != line.npos)
    return false;
  const std::vector<std::string> words =
      absl::StrSplit(std::string(line), absl::ByAnyChar(" \t"), absl::SkipEmpty());
  if (words.size() < 3 || (words[0] + words[1]).find(',') != std::string::npos) return false;
  const auto is_weight = [](const std::string& word) {
    return !word.starts_with(',') && !word.ends_with(',') &&
           parse_number(absl::StrReplaceAll(word, {{",", ""}}));
  };
  return std::all_of(words.begin() + 2, words.end(), is_weight) &&
         (line.find('\t') == line.npos || (parse_number(words[0]) && parse_number(words[1])));
}

// A space if the line has none of the others outside quotes. NetworkX ends a line with a
// dictionary, whose commas separate nothing.
char separator_of(std::string_view line) {
  std::string bare;
  bool quoted = false;
  for (const char letter : line.substr(0, line.find('{'))) {
    quoted = quoted != (letter == '"');
    if (!quoted) bare += letter;
  }
  if (has_spaced_nodes_and_weight(std::string_view(bare).substr(0, bare.find(" #")))) return ' ';
  for (const char separator : {'\t', ';', ',', '|'}) {
    if (bare.find(separator) != std::string::npos) return separator;
  }
  return ' ';
}

// That of most lines, so that a stray one within a name does not split it.
char usual_separator(std::string_view text) {
  std::map<char, size_t> lines_with{{' ', 0}};
  for (const std::string_view line : lines_of(text)) {
    if (!line.empty() && !line.starts_with('#')) ++lines_with[separator_of(line)];
  }
  return std::ranges::max_element(lines_with, {}, [](const auto& entry) { return entry.second; })
      ->first;
}

std::vector<std::string> cells_of(std::string_view line, char separator) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (size_t i = 0; i < line.size(); ++i) {
    if (!quoted && line[i] == '{' && cells.back().empty() && cells.size() > 2) {
      cells.back() = line.substr(i);
      break;
    }
    if (line[i] == '"') {
      if (quoted && line.substr(i).starts_with("\"\""))
        cells.back() += line[++i];
      else
        quoted = !quoted;
    } else if (!quoted && line[i] == '#' && (i == 0 || line[i - 1] == ' ')) {
      break;
    } else if (quoted || (line[i] != separator && (separator != ' ' || line[i] != '\t'))) {
      cells.back() += line[i];
    } else if (!cells.back().empty() || (separator != ' ' && separator != '\t')) {
      cells.emplace_back();
    }
  }
  for (std::string& cell : cells) cell = std::string(trimmed(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

// NetworkX names the nodes of a grid "(0, 1)".
bool has_tuples_for_nodes(std::string_view text) {
  return std::ranges::any_of(
      std::array{") (", ")\t(", "),(", "), (", ");("},
      [&](std::string_view between) { return text.find(between) != text.npos; });
}

// Where tuples are not nodes, one that has a line to itself is a link, as Python prints it.
std::string without_tuples(std::string_view line, bool are_nodes) {
  if (!line.starts_with('(')) return std::string(line);
  if (!are_nodes) {
    const bool is_link =
        (line.ends_with(')') || line.ends_with("),")) && line.find(',') < line.find(')');
    return std::string(is_link ? line.substr(1, line.rfind(')') - 1) : line);
  }
  const size_t end = std::min(line.find('{'), line.size());
  return absl::StrReplaceAll(std::string(line.substr(0, end)), {{"(", "\"("}, {")", ")\""}}) +
         std::string(line.substr(end));
}

// Makes "New York -> Boston 3" three cells between tabs. An arrow in a later column stays.
std::string with_tabs_for_arrow(std::string line) {
  const std::string_view link =
      std::string_view(line).substr(0, std::min(line.find('{'), line.find(" #")));
  if (link.starts_with('#') || link.find_first_of("\t;|") != link.npos) return line;
  for (const std::string_view arrow :
       {"<-->", "<->", "-->", "->", "=>", "\u2192", " --- ", " -- "}) {
    const size_t at = link.find(arrow);
    if (at == link.npos) continue;
    const std::string_view from = trimmed(link.substr(0, at));
    std::string to(trimmed(link.substr(at + arrow.size())));
    const bool stands_alone =
        link[at + arrow.size() - 1] == ' ' || link.substr(at + arrow.size()).starts_with(' ');
    if (from.empty() || to.empty() || (!stands_alone && from.find_first_of(" ,") != from.npos) ||
        std::ranges::count(from, '"') % 2 != 0 ||
        (from.find(',') != from.npos) != (to.find(',') != to.npos)) {
      break;
    }
    // In "Node 1 -> Node 2", the number is no weight.
    const auto ends_with_number = [](std::string_view name) {
      return name.find(' ') != name.npos && parse_number(name.substr(name.rfind(' ') + 1));
    };
    if (ends_with_number(to) && !ends_with_number(from)) to[to.rfind(' ')] = '\t';
    return fmt::format("{}\t{}\t{}", from, to, line.substr(link.size()));
  }
  return line;
}

// As in "a - b", or where an arrow has a column of its own.
void remove_arrow(Row& row) {
  constexpr auto kArrows = std::to_array<std::string_view>(
      {"-", "--", "---", "->", "-->", "<->", "<-->", "=>", "\u2013", "\u2192"});
  if (row.cells.size() > 2 && std::ranges::count(kArrows, row.cells[1]) > 0)
    row.cells.erase(row.cells.begin() + 1);
}

// Spreadsheets have them between the others, for looks.
void remove_empty_columns(std::vector<Row>& rows) {
  std::vector<bool> is_used;
  for (const Row& row : rows) {
    is_used.resize(std::max(is_used.size(), row.cells.size()));
    for (size_t column = 0; column < row.cells.size(); ++column)
      is_used[column] = is_used[column] || !row.cells[column].empty();
  }
  for (Row& row : rows) {
    size_t kept = 0;
    for (size_t column = 0; column < row.cells.size(); ++column) {
      if (is_used[column]) row.cells[kept++].swap(row.cells[column]);
    }
    row.cells.resize(kept);
  }
}

}  // namespace

bool Row::is_numeric(size_t from, size_t to) const {
  for (size_t column = from; column < std::min(to, cells.size()); ++column) {
    if (!parse_number(number_in(*this, column))) return false;
  }
  return true;
}

std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  for (size_t at = 0, end = 0; at < text.size(); at = end + 1) {
    end = std::min(text.find('\n', at), text.size());
    lines.push_back(trimmed(text.substr(at, end - at)));
  }
  return lines;
}

std::vector<Row> rows_of(std::string_view given, bool by_blanks) {
  const std::string text = absl::StrReplaceAll(std::string(given), {{"\u00a0", " "}});
  const char usual = by_blanks ? ' ' : usual_separator(text);
  const bool tuples_are_nodes = has_tuples_for_nodes(text);
  std::vector<Row> rows;
  size_t number = 0;
  for (const std::string_view written : lines_of(text)) {
    ++number;
    if (written.starts_with('%') || written.starts_with("//") || written.starts_with("sep="))
      continue;
    const std::string line = by_blanks
                                 ? std::string(written)
                                 : with_tabs_for_arrow(without_tuples(written, tuples_are_nodes));
    const bool is_usual =
        by_blanks || (usual != ' ' && line == written && line.find(usual) != line.npos);
    const char separator = is_usual ? usual : separator_of(line);
    if (auto cells = cells_of(line, separator); !cells.empty())
      rows.push_back({number, std::move(cells), separator});
  }
  remove_empty_columns(rows);
  if (!by_blanks) std::ranges::for_each(rows, remove_arrow);
  return rows;
}

std::string number_in(const Row& row, size_t column) {
  std::string cell = row.cells[column];
  const bool may_count_thousands = cell.size() > 4 && cell[cell.size() - 4] == ',';
  if (row.separator == ';' || cell.starts_with("0,") || !may_count_thousands)
    std::ranges::replace(cell, ',', '.');
  return cell;
}

std::optional<double> matrix_entry(const Row& row, size_t column) {
  const std::string cell = number_in(row, column);
  const std::optional<double> number = parse_number(cell);
  return !number && (folded(cell) == "inf" || folded(cell) == "infinity") ? 0 : number;
}

}  // namespace hopstack
