// A text file as a table, whichever character separates its cells.
#pragma once

#include "tools/lab/topology/graph_sink.h"

namespace hopstack {

struct Row {
  bool is_numeric(size_t from = 0, size_t to = SIZE_MAX) const;

  size_t line;
  std::vector<std::string> cells;  // one at least
  char separator;
};

// Trimmed.
std::vector<std::string_view> lines_of(std::string_view text);
// Without comments and empty lines. With `by_blanks`, only white space separates. The dictionary
// with which NetworkX ends a line is one cell, and so is each of its tuples. An arrow separates
// the two ends of a link.
std::vector<Row> rows_of(std::string_view given, bool by_blanks = false);
// A cell as a number is written elsewhere. Spreadsheets in many languages write a decimal comma.
std::string number_in(const Row& row, size_t column);
// Zero where there is no link, which some write as infinity. Nothing if it is no number.
std::optional<double> matrix_entry(const Row& row, size_t column);

}  // namespace hopstack
