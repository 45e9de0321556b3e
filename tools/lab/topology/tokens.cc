#include "tools/lab/topology/tokens.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>
#include <pugixml.hpp>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

constexpr std::string_view kSigns = "{}[];,=:";

bool is_link_sign(std::string_view text) {
  return text.starts_with("--") || text.starts_with("->");
}

}  // namespace

bool Tokens::is_at(std::string_view token) const {
  return kind_ != Kind::kString && kind_ != Kind::kEnd &&
         absl::EqualsIgnoreCase({token_.data(), token_.size()}, {token.data(), token.size()});
}

bool Tokens::take(std::string_view token) {
  const bool is_there = is_at(token);
  if (is_there) advance();
  return is_there;
}

absl::StatusOr<std::string> Tokens::take_value(std::string_view what) {
  if (!is_at_value()) return expected(what);
  std::string value(token_);
  const bool is_dot_string = kind_ == Kind::kString && has_escapes_;
  advance();
  if (!is_dot_string) return value;
  while (take("+")) {
    if (kind_ != Kind::kString) return expected("a string");
    value += token_;
    advance();
  }
  return absl::StrReplaceAll(value, {{"\\\"", "\""}, {"\\\\", "\\\\"}, {"\\\n", ""}});
}

absl::Status Tokens::expected(std::string_view what) const {
  if (!is_at_end())
    return failure("{}: {} was expected, and not \"{}\"", line_, what, printable_name(token_));
  return failure("{}: {} was expected, but {}", line_, what,
                 rest_.empty() ? "the file ends" : "a string is not closed");
}

void Tokens::skip(size_t count) {
  const std::string_view skipped = rest_.substr(0, count);
  line_ += std::ranges::count(skipped, '\n');
  rest_.remove_prefix(skipped.size());
}

void Tokens::skip_blanks_and_comments() {
  for (;;) {
    skip(rest_.find_first_not_of(" \t\n\f\v"));
    if (rest_.starts_with('#') || rest_.starts_with("//")) {
      skip(rest_.find('\n'));
    } else if (rest_.starts_with("/*")) {
      skip(std::min(rest_.find("*/", 2), rest_.size()) + 2);
    } else {
      return;
    }
  }
}

// With what encloses it. Zero if it is not closed.
size_t Tokens::length_of_string() const {
  int depth = 1;
  for (size_t i = 1; i < rest_.size(); ++i) {
    if (rest_[0] == '<') {
      depth += rest_[i] == '<' ? 1 : rest_[i] == '>' ? -1 : 0;
    } else if (rest_[i] == '\\' && has_escapes_) {
      ++i;
    } else if (rest_[i] == '"') {
      depth = 0;
    }
    if (depth == 0) return i + 1;
  }
  return 0;
}

void Tokens::advance() {
  skip_blanks_and_comments();
  kind_ = Kind::kEnd;
  if (rest_.empty()) return;
  size_t length = 1;
  if (rest_[0] == '"' || (rest_[0] == '<' && has_escapes_)) {
    length = length_of_string();
    if (length == 0) return;
    kind_ = Kind::kString;
  } else if (is_link_sign(rest_) || kSigns.find(rest_[0]) != kSigns.npos) {
    length = is_link_sign(rest_) ? 2 : 1;
    kind_ = Kind::kSign;
  } else {
    const auto ends_word = [](std::string_view text) {
      return absl::ascii_isspace(text[0]) || text[0] == '"' ||
             kSigns.find(text[0]) != kSigns.npos || is_link_sign(text) || text.starts_with("//") ||
             text.starts_with("/*");
    };
    while (length < rest_.size() && !ends_word(rest_.substr(length))) ++length;
    kind_ = Kind::kWord;
  }
  token_ = kind_ == Kind::kString ? rest_.substr(1, length - 2) : rest_.substr(0, length);
  skip(length);
}

std::string without_entities(std::string_view text) {
  if (text.find('&') == text.npos) return std::string(text);
  const std::string element =
      "<a>" + absl::StrReplaceAll(std::string(text), {{"<", "&lt;"}}) + "</a>";
  pugi::xml_document document;
  document.load_string(element.c_str());
  return document.first_child().child_value();
}

}  // namespace hopstack
