#include "controlplane/mesh/runtime/names.h"

#include <absl/strings/ascii.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace hopstack {
namespace {

// C0 and C1 controls, and the marks that break a line or turn its direction.
bool is_control(std::string_view character) {
  return character < " " || (character >= "\x7f" && character <= "\xc2\x9f") ||
         (character >= "\xe2\x80\xa8" && character <= "\xe2\x80\xae") ||
         (character >= "\xe2\x81\xa6" && character <= "\xe2\x81\xa9");
}

}  // namespace

size_t utf8_length(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text.front());
  if (lead < 0x80) return 1;
  const size_t length = std::countl_one(lead);
  if (length < 2 || length > 4 || length > text.size()) return 0;

  uint32_t code = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    if ((next & 0xc0) != 0x80) return 0;
    code = code << 6 | (next & 0x3f);
  }
  constexpr std::array<uint32_t, 5> kLeast{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return code >= kLeast[length] && code <= 0x10ffff && !surrogate ? length : 0;
}

std::string printable_name(std::string_view text, size_t most) {
  std::string name;
  while (!text.empty()) {
    const size_t length = utf8_length(text);
    std::string_view character = text.substr(0, length);
    if (length == 0 || is_control(character)) character = "?";
    if (name.size() + character.size() > most) break;
    name += character;
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return name;
}

std::string dns_label(std::string_view name) {
  std::string label;
  for (const char letter : name.substr(0, kMaxNameSize)) {
    if (absl::ascii_isalnum(letter)) {
      label += absl::ascii_tolower(letter);
    } else if (!label.empty() && label.back() != '-') {
      label += '-';
    }
  }
  if (label.ends_with('-')) label.pop_back();
  return label;
}

}  // namespace hopstack
