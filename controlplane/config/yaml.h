// A YAML document as a plain tree in which each value knows its file and line, so that whoever
// reads it can word an error for the person who wrote it.
#pragma once

#include <memory>
#include <vector>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

class Yaml {
 public:
  static constexpr size_t kMaxDepth = 32;
  static constexpr size_t kMaxValues = 2'000'000;

  enum class Kind : uint8_t { kNull, kScalar, kList, kMap };
  using Words = std::span<const std::string_view>;

  static absl::StatusOr<Yaml> parse(std::string_view bytes, const std::string& file);
  // The text that parse() reads: in UTF-8, with plain line ends, and indented with spaces.
  static absl::StatusOr<std::string> plain_text(std::string_view bytes, const std::string& file);

  // For documents that a program makes.
  Yaml() = default;
  explicit Yaml(std::string scalar) : kind_(Kind::kScalar), scalar_(std::move(scalar)) {}
  void push(Yaml item);
  void set(std::string_view key, Yaml value);
  // Takes over the keys of `other`, map within map.
  void merge(const Yaml& other);
  std::string to_string() const;

  Kind kind() const { return kind_; }
  bool is_map() const { return kind_ == Kind::kMap; }
  bool is_list() const { return kind_ == Kind::kList; }
  // The key under which this value, or the list that holds it, stands.
  const std::string& key() const { return key_; }

  // Where it begins in the plain text.
  size_t offset() const { return offset_; }

  // "file:line: message".
  template <typename... Args>
  absl::Status error(fmt::format_string<Args...> format, Args&&... args) const {
    return failure("{}{}", place(), fmt::format(format, std::forward<Args>(args)...));
  }

  // Puts this value's place in front of an error.
  absl::Status locate(const absl::Status& status) const {
    return status.ok() ? status : error("{}", message_of(status));
  }

  // Keys match whatever their case, and with either kind of dash. Null if the key is absent.
  const Yaml* find(std::string_view key) const;
  // Fails unless this is a map, or nothing, with none but the `known` keys.
  absl::Status expect_keys(Words known) const;
  absl::Status expect_keys(std::initializer_list<std::string_view> known) const {
    return expect_keys(Words(known));
  }
  const std::vector<Yaml>& children() const { return children_; }
  // A list's items. A lone value counts as a list of one, and nothing as an empty one.
  std::span<const Yaml> items() const;
  std::span<const Yaml> items_of(std::string_view key) const {
    const Yaml* list = find(key);
    return list != nullptr ? list->items() : std::span<const Yaml>();
  }

  absl::StatusOr<std::string> text() const;
  absl::StatusOr<double> number(double least, double most) const;
  absl::StatusOr<int> integer(int least, int most) const;
  absl::StatusOr<bool> boolean() const;
  absl::StatusOr<Duration> duration() const;
  // The index of the value among `words`.
  absl::StatusOr<size_t> choice(Words words) const;

  // Each of these leaves `to` as it is if the key is absent.
  absl::Status read(std::string_view key, std::string& to) const;
  absl::Status read(std::string_view key, bool& to) const;
  absl::Status read(std::string_view key, Duration& to) const;
  absl::Status read(std::string_view key, double& to, double least, double most) const;
  template <std::integral T>
  absl::Status read(std::string_view key, T& to, int least, int most) const {
    if (const Yaml* value = find(key)) {
      ASSIGN_OR_RETURN(const int number, value->integer(least, most));
      to = static_cast<T>(number);
    }
    return absl::OkStatus();
  }

 private:
  friend class YamlBuilder;

  std::string place() const;
  absl::Status expected(std::string_view what) const;

  Kind kind_ = Kind::kNull;
  int line_ = 0;
  int offset_ = 0;
  std::shared_ptr<const std::string> file_;
  std::string key_;
  std::string scalar_;
  std::vector<Yaml> children_;
};

}  // namespace hopstack
