#include "controlplane/host/linux/weak_keys.h"

#include <absl/strings/ascii.h>
#include <zxcvbn.h>

#include "proto/base/status.h"

namespace hopstack {
namespace {

// As zxcvbn reckons them, which knows common passwords, words, repeats and keyboard patterns.
constexpr double kLeastBits = 64;
// Its time grows steeply with the length.
constexpr size_t kJudgedSize = 100;

// The examples of every release's manual, and a famous one.
constexpr std::array<std::string_view, 3> kPublished{
    "any secret of 16 characters or more", "replace this with the output of hopstack keygen",
    "correct horse battery staple"};

std::string letters_of(std::string_view text) {
  std::string letters = absl::AsciiStrToLower(std::string(text));
  std::erase_if(letters, [](unsigned char letter) { return !absl::ascii_isalnum(letter); });
  return letters;
}

const char* weakness_of(const std::string& key) {
  const auto is_within_key = [letters = letters_of(key)](std::string_view example) {
    return letters.find(letters_of(example)) != std::string::npos;
  };
  if (std::ranges::any_of(kPublished, is_within_key)) return "is a published example";
  std::array<const char*, 2> own_words{"hopstack", nullptr};
  const double bits = ZxcvbnMatch(key.substr(0, kJudgedSize).c_str(), own_words.data(), nullptr);
  return bits < kLeastBits ? "is easy to guess" : nullptr;
}

}  // namespace

std::vector<std::string> warnings_about_keys(const SecurityConfig& security) {
  std::vector<std::string> lines;
  for (const std::string& key : security.network_keys) {
    const char* weakness = weakness_of(key);
    if (weakness == nullptr) continue;
    lines.push_back(fmt::format(
        "\"{}\" {}, so a stranger could join the mesh; `hopstack keygen` makes a key",
        &key == security.network_keys.data() ? "network_key" : "also_accept_key", weakness));
  }
  return lines;
}

}  // namespace hopstack
