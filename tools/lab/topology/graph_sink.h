// Where the reader of a topology file puts what it finds, as the file has it.
#pragma once

#include <array>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

class GraphSink {
 public:
  struct Node {
    std::string id;
    std::string label;  // its name, if that is not its id
    std::optional<std::array<double, 2>> position;
  };

  // What it means when the same two nodes are linked again.
  enum class Repeat : uint8_t { kSameLink, kOtherDirection, kParallelLink };

  struct Link {
    std::string source;
    std::string target;
    std::optional<std::string> weight;
    Repeat repeat = Repeat::kSameLink;
    // The share of frames from the source, and from the target, that arrive.
    std::array<std::optional<std::string>, 2> delivery;
  };

  virtual ~GraphSink() = default;

  // A node that is listed comes before its links.
  virtual absl::Status add_node(const Node& node) = 0;
  virtual absl::Status add_link(const Link& link) = 0;
  // Both tell the user what has been made of the file; the second says how often.
  virtual void remark(const std::string& text) = 0;
  virtual void count(const std::string& oddity) = 0;
};

// An error of a reader's begins with its line, if it has one, and then ": ".
inline absl::Status at_line(size_t line, const absl::Status& status) {
  return status.ok() ? status : failure("{}: {}", line, message_of(status));
}

}  // namespace hopstack
