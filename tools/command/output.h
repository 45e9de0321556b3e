// Prints a command's result, as it is or for people.
#pragma once

#include "controlplane/config/json.h"

namespace hopstack {

void print_json(const Json& value);
// The same for a result of the command's own, which unlike the API's bears its version.
void print_versioned(const Json& report);
// For streams: a line that goes out at once. False if nobody reads any more.
bool print_line(const std::string& line);

// A column for each of `keys`, and a row for each object in `rows`.
void print_table(const Json& rows, const std::vector<std::string>& keys);

// The same under a title, unless there are no rows.
void print_section(std::string_view title, const Json& rows, const std::vector<std::string>& keys);
// A line for each of `keys` that `object` has.
void print_fields(const Json& object, const std::vector<std::string>& keys);

}  // namespace hopstack
