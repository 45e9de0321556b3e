#include "tools/lab/sim/tcp_flow.h"

namespace hopstack {
namespace {

// The blocks take room only if there are any, as TCP's option does.
ByteView wire_form_of(const TcpAck& ack) {
  const auto used = std::ranges::count_if(ack.blocks, [](auto block) { return block.end != 0; });
  return bytes_of(ack).first(offsetof(TcpAck, blocks) + used * sizeof(TcpAck::Block));
}

}  // namespace

void TcpFlow::take(Socket& socket, End at, ByteView body) {
  if (socket.now() >= stop_) return;
  if (at == End::kClient) {
    std::array<uint8_t, sizeof(TcpAck)> whole{};
    copy_bytes(body.first(std::min(body.size(), whole.size())), whole.data());
    return sender_.take(socket.now(), load<TcpAck>(whole.data()));
  }
  const uint32_t before = receiver_.delivered();
  receiver_.take(socket.now(), load<SentSegment>(body.data()));
  if (const uint32_t segments = receiver_.delivered() - before)
    listener_(segments * (socket.mtu() - kTcpHeadersSize));
}

Time TcpFlow::send_due(Socket& socket) {
  const Time now = socket.now();
  if (now < start_) return start_;
  if (now >= stop_) return kNever;
  if (const std::optional<TcpAck> ack = receiver_.poll(now))
    socket.send(End::kServer, wire_form_of(*ack), kTcpHeadersSize, true);
  while (const std::optional<SentSegment> segment = sender_.poll(now))
    socket.send(End::kClient, bytes_of(*segment), socket.mtu());
  return std::min(sender_.next_deadline(), receiver_.next_deadline());
}

}  // namespace hopstack
