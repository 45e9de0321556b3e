#include "tools/topology/rows.h"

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

std::vector<Row> rows_of(std::string_view text, bool by_blanks) {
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
  return rows;
}

std::string number_in(const Row& row, size_t column) {
  std::string cell = row.cells[column];
  if (row.separator == ';' || row.separator == '\t') std::ranges::replace(cell, ',', '.');
  return cell;
}

}  // namespace hopstack
