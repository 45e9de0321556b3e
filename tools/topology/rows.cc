#include "tools/topology/rows.h"

#include <absl/strings/str_replace.h>

#include <map>

namespace hopstack {
namespace {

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
  std::vector<Row> rows;
  size_t number = 0;
  for (const std::string_view line : lines_of(text)) {
    ++number;
    if (line.starts_with('%') || line.starts_with("//") || line.starts_with("sep=")) continue;
    const bool is_usual = by_blanks || (usual != ' ' && line.find(usual) != std::string_view::npos);
    const char separator = is_usual ? usual : separator_of(line);
    if (auto cells = cells_of(line, separator); !cells.empty())
      rows.push_back({number, std::move(cells), separator});
  }
  remove_empty_columns(rows);
  return rows;
}

std::string number_in(const Row& row, size_t column) {
  std::string cell = row.cells[column];
  const bool may_count_thousands = cell.size() > 4 && cell[cell.size() - 4] == ',';
  if (row.separator == ';' || row.separator == '\t' || !may_count_thousands)
    std::ranges::replace(cell, ',', '.');
  return cell;
}

}  // namespace hopstack
