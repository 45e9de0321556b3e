// Splits control messages that are too large for a link, and joins those that arrive in pieces.
#pragma once

#include "controlplane/mesh/links/control_frame.h"
#include "controlplane/mesh/runtime/drop_tally.h"

namespace hopstack {

class Fragmenter {
 public:
  static constexpr size_t kMaxMessageSize = 128 << 10;
  static constexpr size_t kMaxUnfinished = 32;

  struct Message {
    Channel channel;
    std::string bytes;
  };

  // Encoded wire::Piece messages of at most `room` bytes.
  static std::vector<std::string> split(uint32_t id, Channel channel, std::string_view message,
                                        size_t room);

  // The message that `piece` completes, if it does.
  std::optional<Message> add(Label from, ByteView piece, DropTally& drops);
  // A neighbour that restarts counts its messages anew.
  void forget(Label from) {
    std::erase_if(unfinished_, [from](const Unfinished& message) { return message.from == from; });
  }

 private:
  struct Unfinished {
    Label from;
    uint32_t id;
    std::vector<std::string> parts;
    size_t arrived = 0;
    size_t size = 0;
  };

  std::vector<Unfinished> unfinished_;  // oldest first
};

}  // namespace hopstack
