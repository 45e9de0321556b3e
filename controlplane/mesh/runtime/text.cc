#include "controlplane/mesh/runtime/text.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/strip.h>
#include <fmt/format.h>
#include <iconv.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>
#include <vector>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

using namespace std::string_view_literals;

constexpr const char* kMark = "\xef\xbb\xbf";
constexpr const char* kEndMarkOfDos = "\x1a";

// The table of YAML's specification (section 5.2), by which a file needs no mark.
const char* encoding_of(std::string_view bytes, const char* narrow) {
  if (bytes.size() < 2) return narrow;
  if (bytes.starts_with("\0\0"sv)) return "UTF-32BE";
  if (bytes.substr(2).starts_with("\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\xfe\xff") || bytes[0] == 0) return "UTF-16BE";
  if (bytes.starts_with("\xff\xfe") || bytes[1] == 0) return "UTF-16LE";
  return narrow;
}

size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j < row.size(); ++j) {
      const size_t best =
          std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter != b[j - 1] ? 1 : 0)});
      diagonal = std::exchange(row[j], best);
    }
  }
  return row.back();
}

}  // namespace

absl::StatusOr<std::string> decode_text(std::string_view bytes, std::string_view file,
                                        const char* narrow) {
  const char* encoding = encoding_of(bytes, narrow);
  std::string text(bytes.size() * 2, '\0');
  char* in = const_cast<char*>(bytes.data());
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  text.resize(text.size() - out_left);

  if (const size_t zero = text.find('\0'); in_left > 0 || zero != text.npos) {
    return failure("{}:{}: byte 0x{:02x} is not {} text; save the file as UTF-8", file,
                   std::ranges::count(text.substr(0, zero), '\n') + 1,
                   zero == text.npos ? static_cast<uint8_t>(*in) : 0, encoding);
  }
  const auto content = absl::StripSuffix(absl::StripPrefix(text, kMark), kEndMarkOfDos);
  return absl::StrReplaceAll(content, {{"\r\n", "\n"}, {"\r", "\n"}});
}

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && absl::ascii_isspace(text.front())) text.remove_prefix(1);
  while (!text.empty() && absl::ascii_isspace(text.back())) text.remove_suffix(1);
  return text;
}

std::string folded(std::string_view word) {
  std::string result = absl::AsciiStrToLower(std::string(trimmed(word)));
  std::ranges::replace(result, '_', '-');
  return result;
}

std::string suggest(std::string_view word, std::span<const std::string_view> known) {
  const std::string given = folded(word.substr(0, kMaxNameSize));
  const auto distance = [&](std::string_view other) { return edit_distance(given, folded(other)); };
  const auto likeliest = std::ranges::min_element(known, {}, distance);
  if (likeliest != known.end() && distance(*likeliest) <= std::max<size_t>(2, given.size() / 3)) {
    return fmt::format("did you mean \"{}\"?", *likeliest);
  }
  constexpr size_t kMaxListed = 24;
  return fmt::format("use one of {}{}",
                     fmt::join(known.first(std::min(known.size(), kMaxListed)), ", "),
                     known.size() > kMaxListed ? " ..." : "");
}

absl::StatusOr<std::vector<std::string>> lines_under(std::string_view heading,
                                                     std::string_view file) {
  ASSIGN_OR_RETURN(const std::string text, decode_text(file, "it"));
  std::vector<std::string> lines;
  for (size_t at = 0, end = 0; at < text.size(); at = end + 1) {
    end = std::min(text.find('\n', at), text.size());
    const std::string_view line = trimmed(std::string_view(text).substr(at, end - at));
    if (!line.empty()) lines.emplace_back(line);
  }
  if (lines.empty() || lines[0] != heading)
    return failure("it does not begin with \"{}\"", heading);
  lines.erase(lines.begin());
  return lines;
}

std::optional<double> parse_number(std::string_view text) {
  text = trimmed(text);
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end() || !std::isfinite(value)) return std::nullopt;
  return value;
}

std::optional<Duration> parse_duration(std::string_view text) {
  constexpr double kLongest = 366 * 86400.0;
  const std::string word = folded(text);
  if (word == "0") return Duration::zero();
  for (const auto& [unit, seconds] : {std::pair("us"sv, 1e-6),
                                      {"ms", 1e-3},
                                      {"s", 1.0},
                                      {"min", 60.0},
                                      {"m", 60.0},
                                      {"h", 3600.0}}) {
    if (!word.ends_with(unit)) continue;
    const auto count = parse_number(std::string_view(word).substr(0, word.size() - unit.size()));
    if (count && *count >= 0 && *count * seconds <= kLongest) return from_seconds(*count * seconds);
  }
  return std::nullopt;
}

std::optional<Rate> parse_rate(std::string_view text) {
  const std::string word = folded(text);
  std::string_view rest = word;
  const auto take_suffix = [&rest](std::string_view suffix) {
    const bool has_it = rest.ends_with(suffix);
    if (has_it) rest.remove_suffix(suffix.size());
    return has_it;
  };
  const bool is_in_bytes = take_suffix("bps");
  if (!is_in_bytes && !take_suffix("bit/s")) take_suffix("bit");
  const double base = take_suffix("i") ? 1024 : 1000;
  const size_t prefix = rest.empty() ? rest.npos : std::string_view("kmgt").find(rest.back());
  if (prefix != rest.npos) rest.remove_suffix(1);
  const std::optional<double> number = parse_number(rest);
  if (!number || *number <= 0) return std::nullopt;
  return Rate(*number * (is_in_bytes ? 8 : 1) *
              (prefix != rest.npos ? std::pow(base, prefix + 1) : 1));
}

}  // namespace hopstack
