// The words, strings and signs of a file in GML or DOT, without its comments.
#pragma once

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

class Tokens {
 public:
  // With `has_escapes`, as in DOT, a backslash can stand before a quote, and <...> is a string.
  Tokens(std::string_view text, bool has_escapes) : rest_(text), has_escapes_(has_escapes) {
    advance();
  }

  // At a string that is not closed, too.
  bool is_at_end() const { return kind_ == Kind::kEnd; }
  bool is_at_value() const { return kind_ == Kind::kWord || kind_ == Kind::kString; }
  // For a sign, or a word in any case.
  bool is_at(std::string_view token) const;
  bool take(std::string_view token);
  absl::StatusOr<std::string> take_value(std::string_view what);
  void advance();

  size_t line() const { return line_; }
  // With its line.
  absl::Status expected(std::string_view what) const;

 private:
  enum class Kind : uint8_t { kEnd, kSign, kWord, kString };

  void skip(size_t count);
  void skip_blanks_and_comments();
  size_t length_of_string() const;

  std::string_view rest_;
  const bool has_escapes_;
  size_t line_ = 1;
  Kind kind_ = Kind::kEnd;
  std::string_view token_;
};

// Makes "&amp;", "&#252;" and their like the characters that they stand for.
std::string without_entities(std::string_view text);

}  // namespace hopstack
