#include "controlplane/config/yaml.h"

#include <algorithm>
#include <cmath>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

void Yaml::push(Yaml item) {
  kind_ = Kind::kList;
  item.key_ = key_;
  children_.push_back(std::move(item));
}

void Yaml::set(std::string_view key, Yaml value) {
  if (!is_map()) children_.clear();
  kind_ = Kind::kMap;
  std::erase_if(children_, [&](const Yaml& child) { return folded(child.key_) == folded(key); });
  value.key_ = key;
  children_.push_back(std::move(value));
}

void Yaml::merge(const Yaml& other) {
  for (const Yaml& theirs : other.children_) {
    const Yaml* mine = find(theirs.key_);
    const bool both_maps = mine != nullptr && mine->is_map() && theirs.is_map();
    Yaml merged = both_maps ? *mine : theirs;
    if (both_maps) merged.merge(theirs);
    set(theirs.key_, std::move(merged));
  }
}

std::string Yaml::place() const {
  return file_ != nullptr ? fmt::format("{}:{}: ", *file_, line_) : "";
}

// The value is left out, since it may be a secret.
absl::Status Yaml::expected(std::string_view what) const {
  if (key_.empty()) return error("the file must hold {}", what);
  return error("\"{}\" {} {}", printable_name(key_),
               kind_ == Kind::kNull ? "is empty; give it" : "must be", what);
}

const Yaml* Yaml::find(std::string_view key) const {
  if (!is_map()) return nullptr;
  const std::string wanted = folded(key);
  const auto found = std::ranges::find_if(
      children_, [&](const Yaml& child) { return folded(child.key_) == wanted; });
  return found != children_.end() ? &*found : nullptr;
}

absl::Status Yaml::expect_keys(Words known) const {
  if (kind_ == Kind::kNull) return absl::OkStatus();
  if (!is_map())
    return expected(fmt::format("keys with values, such as \"{}: ...\"", known.front()));
  for (const Yaml& child : children_) {
    if (std::ranges::find(known, folded(child.key_), folded) == known.end()) {
      return child.error("unknown key \"{}\"; {}", printable_name(child.key_),
                         suggest(child.key_, known));
    }
    if (find(child.key_) != &child) {
      return child.error("\"{}\" is given twice; remove one", printable_name(child.key_));
    }
  }
  return absl::OkStatus();
}

std::span<const Yaml> Yaml::items() const {
  if (is_list()) return children_;
  return {this, kind_ == Kind::kNull ? 0U : 1U};
}

absl::StatusOr<std::string> Yaml::text() const {
  if (kind_ != Kind::kScalar || scalar_.empty()) return expected("a value");
  return scalar_;
}

absl::StatusOr<double> Yaml::number(double least, double most) const {
  const std::optional<double> value = parse_number(scalar_);
  if (value && *value >= least && *value <= most) return *value;
  return expected(fmt::format("a number from {} to {}", least, most));
}

absl::StatusOr<int> Yaml::integer(int least, int most) const {
  const absl::StatusOr<double> value = number(least, most);
  if (value.ok() && *value == std::floor(*value)) return static_cast<int>(*value);
  return expected(fmt::format("a whole number from {} to {}", least, most));
}

absl::StatusOr<bool> Yaml::boolean() const {
  const std::string word = folded(scalar_);
  if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  return expected("true or false");
}

absl::StatusOr<Duration> Yaml::duration() const {
  if (const std::optional<Duration> value = parse_duration(scalar_)) return *value;
  return expected("a time with its unit, such as 250ms or 3s");
}

absl::StatusOr<size_t> Yaml::choice(Words words) const {
  ASSIGN_OR_RETURN(const std::string word, text());
  const auto found = std::ranges::find(words, folded(word), folded);
  if (found != words.end()) return found - words.begin();
  return error("\"{}\" cannot be \"{}\"; {}", printable_name(key_), printable_name(word),
               suggest(word, words));
}

absl::Status Yaml::read(std::string_view key, std::string& to) const {
  if (const Yaml* value = find(key)) {
    ASSIGN_OR_RETURN(to, value->text());
  }
  return absl::OkStatus();
}

absl::Status Yaml::read(std::string_view key, bool& to) const {
  if (const Yaml* value = find(key)) {
    ASSIGN_OR_RETURN(to, value->boolean());
  }
  return absl::OkStatus();
}

absl::Status Yaml::read(std::string_view key, Duration& to) const {
  if (const Yaml* value = find(key)) {
    ASSIGN_OR_RETURN(to, value->duration());
  }
  return absl::OkStatus();
}

absl::Status Yaml::read(std::string_view key, double& to, double least, double most) const {
  if (const Yaml* value = find(key)) {
    ASSIGN_OR_RETURN(to, value->number(least, most));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
