// Names come from files and from other people's nodes, and end up in logs and on terminals.
#pragma once

#include <string>
#include <string_view>

namespace hopstack {

inline constexpr size_t kMaxNameSize = 63;

// How many bytes the character at the start of `text` has, or zero if it is not UTF-8.
size_t utf8_length(std::string_view text);

// `text` with a question mark for each control character and each byte that is not UTF-8, and
// without the characters that go past `most` bytes.
std::string printable_name(std::string_view text, size_t most = kMaxNameSize);

// The name as one label of a domain name: its ASCII letters in lower case and its digits, with a
// dash for whatever lies between them. Empty if it has none.
std::string dns_label(std::string_view name);

inline bool is_valid_name(std::string_view name) {
  return !name.empty() && printable_name(name) == name;
}

}  // namespace hopstack
