#include "controlplane/mesh/links/fragmenter.h"

#include "controlplane/mesh/runtime/messages.h"
#include "proto/link.pb.h"

namespace hopstack {
namespace {

// The most that the fields of a wire::Piece add to its data.
constexpr size_t kPieceOverhead = 20;
constexpr size_t kMaxPieces =
    Fragmenter::kMaxMessageSize / (kMinMtu - kControlOverhead - kPieceOverhead) + 1;

}  // namespace

std::vector<std::string> Fragmenter::split(uint32_t id, Channel channel, std::string_view message,
                                           size_t room) {
  const size_t step = room - kPieceOverhead;
  wire::Piece piece;
  piece.set_message(id);
  piece.set_channel(static_cast<uint32_t>(channel));
  piece.set_count((message.size() + step - 1) / step);

  std::vector<std::string> pieces;
  for (uint32_t index = 0; index < piece.count(); ++index) {
    piece.set_index(index);
    piece.set_data(std::string(message.substr(index * step, step)));
    pieces.push_back(piece.SerializeAsString());
  }
  return pieces;
}

std::optional<Fragmenter::Message> Fragmenter::add(Label from, ByteView bytes, DropTally& drops) {
  wire::Piece piece;
  if (!parse_message(bytes, piece, drops)) return std::nullopt;

  auto message = std::ranges::find_if(unfinished_, [&](const Unfinished& candidate) {
    return candidate.from == from && candidate.id == piece.message();
  });
  if (message == unfinished_.end()) {
    if (unfinished_.size() == kMaxUnfinished) {
      drops.count(Drop::kReassembly);
      unfinished_.erase(unfinished_.begin());
    }
    const size_t count = std::min<size_t>(piece.count(), kMaxPieces);
    message = unfinished_.insert(unfinished_.end(),
                                 {from, piece.message(), std::vector<std::string>(count)});
  }

  message->size += piece.data().size();
  if (piece.count() != message->parts.size() || piece.index() >= piece.count() ||
      piece.data().empty() || !message->parts[piece.index()].empty() ||
      message->size > kMaxMessageSize) {
    drops.count(Drop::kBadMessage);
    unfinished_.erase(message);
    return std::nullopt;
  }
  message->parts[piece.index()] = piece.data();
  if (++message->arrived < piece.count()) return std::nullopt;

  Message whole{static_cast<Channel>(piece.channel()), {}};
  for (const std::string& part : message->parts) whole.bytes += part;
  unfinished_.erase(message);
  return whole;
}

}  // namespace hopstack
