// Prints a command's result, as it is or for people.
#pragma once

#include "tools/json.h"

namespace hopstack {

void print_json(const Json& value);
// For streams: JSON on one line, and a line that goes out at once. False if nobody reads any more.
std::string to_line(const Json& value);
bool print_line(const std::string& line);

// One value in a line. Control characters are replaced.
std::string to_text(const Json& value);

// A column for each of `keys`, and a row for each object in `rows`.
void print_table(const Json& rows, const std::vector<std::string>& keys);

// The same under a title, unless there are no rows.
void print_section(std::string_view title, const Json& rows, const std::vector<std::string>& keys);
// A line for each of `keys` that `object` has.
void print_fields(const Json& object, const std::vector<std::string>& keys);

}  // namespace hopstack
