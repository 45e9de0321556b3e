#include "tools/command/output.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <fmt/format.h>

namespace hopstack {
namespace {

using Rows = std::vector<std::vector<std::string>>;

size_t width_of(std::string_view text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; });
}

std::string spaced(std::string key) {
  std::ranges::replace(key, '_', ' ');
  return key;
}

void print_aligned(const Rows& rows) {
  std::vector<size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], width_of(row[i]));
  }
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i)
      line += row[i] + std::string(widths[i] + 2 - width_of(row[i]), ' ');
    absl::StripTrailingAsciiWhitespace(&line);
    fmt::print("{}\n", line);
  }
}

}  // namespace

void print_json(const Json& value) {
  fmt::print("{}\n", value.dump(2, ' ', false, Json::error_handler_t::replace));
}

void print_versioned(const Json& report) {
  Json whole{{"version", 1}};
  whole.update(report);
  print_json(whole);
}

void print_table(const Json& rows, const std::vector<std::string>& keys) {
  Rows lines(1);
  for (const std::string& key : keys) lines[0].push_back(absl::AsciiStrToUpper(spaced(key)));
  for (const Json& row : rows) {
    auto& line = lines.emplace_back();
    for (const std::string& key : keys) line.push_back(to_text(row.value(key, Json())));
  }
  print_aligned(lines);
}

void print_section(std::string_view title, const Json& rows, const std::vector<std::string>& keys) {
  if (rows.empty()) return;
  fmt::print("\n{}\n", title);
  print_table(rows, keys);
}

bool print_line(const std::string& line) {
  return std::puts(line.c_str()) >= 0 && std::fflush(stdout) == 0;
}

void print_fields(const Json& object, const std::vector<std::string>& keys) {
  Rows lines;
  for (const std::string& key : keys) {
    if (!object.contains(key)) continue;
    std::string label = spaced(key);
    const Json& value = object[key];
    for (const auto line :
         absl::StrSplit(value.is_string() ? value.get<std::string>() : to_text(value), '\n'))
      lines.push_back({std::exchange(label, ""), to_text(std::string(line))});
  }
  print_aligned(lines);
}

}  // namespace hopstack
