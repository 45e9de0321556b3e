// Changes the lists of a YAML document as text, so that all else stays as it is written, comments
// included. Each change is read back, and refused if it has done anything more.
#pragma once

#include "controlplane/config/json.h"
#include "controlplane/config/yaml.h"

namespace hopstack {

class ListEditor {
 public:
  static absl::StatusOr<ListEditor> open(std::string_view bytes, const std::string& file);

  const Yaml& document() const { return document_; }
  // A `key` is one at the top, or one in a section there, as in "uplink.open".
  // `item` is an object. The comment, of one line, is left out where the list is in brackets.
  absl::Status append(const std::string& key, const Json& item, const std::string& comment = "");
  absl::Status remove(const std::string& key, size_t index);
  // In UTF-8, with the line ends that it had.
  std::string text() const;

 private:
  std::string with_new_list(const std::string& key, const std::string& flow,
                            const std::string& line) const;
  // Takes `text` if the list under `key` then has `items`, and nothing else has changed.
  absl::Status accept(std::string text, const std::string& key, const std::vector<Yaml>& items);

  std::string file_;
  std::string text_;
  bool has_carriage_returns_ = false;
  Yaml document_;
};

}  // namespace hopstack
