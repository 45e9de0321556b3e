// Making and parsing the protobuf messages of the wire.
#pragma once

#include <google/protobuf/arena.h>

#include <array>

#include "controlplane/mesh/runtime/drop_tally.h"
#include "proto/base/bytes.h"

namespace hopstack {

// Parses a protobuf message, and counts a drop if that fails.
template <typename Message>
[[nodiscard]] bool parse_message(ByteView bytes, Message& message, DropTally& drops) {
  if (message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return true;
  drops.count(Drop::kBadMessage);
  return false;
}

// A message that lives on the stack unless it is large, for those that every hop parses and builds.
template <typename Message>
class StackMessage {
 public:
  Message& operator*() { return *message_; }
  Message* operator->() { return message_; }

 private:
  alignas(8) std::array<char, 4096> room_;
  google::protobuf::Arena arena_{room_.data(), room_.size()};
  Message* message_ = google::protobuf::Arena::CreateMessage<Message>(&arena_);
};

}  // namespace hopstack
