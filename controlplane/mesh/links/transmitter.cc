#include "controlplane/mesh/links/transmitter.h"

#include "controlplane/mesh/links/fragmenter.h"

namespace hopstack {

void Transmitter::send(const Target& target, Channel channel, std::string_view message) {
  const size_t room = target.mtu - kControlOverhead;
  if (message.size() <= room) return send_frame(target, channel, message);
  if (message.size() > Fragmenter::kMaxMessageSize) return runtime_.drops.count(Drop::kOversized);

  const auto id = static_cast<uint32_t>(counter_);
  for (const std::string& piece : Fragmenter::split(id, channel, message, room)) {
    send_frame(target, Channel::kPiece, piece);
  }
}

void Transmitter::send_frame(const Target& target, Channel channel, std::string_view message) {
  const bool over_udp = target.port == udp_port_;
  Bytes frame = ControlFrame{target.header,
                             runtime_.self,
                             incarnation_,
                             ++counter_,
                             channel,
                             as_bytes(message),
                             over_udp ? target.recipient : Address()}
                    .encode(keys_.for_sending(), over_udp, target.pair_key);
  if (target.credit != nullptr) {
    if (*target.credit < frame.size()) return;
    *target.credit -= frame.size();
  }
  const Order order{
      .kind = target.as_train ? Order::Kind::kTransmitAsTrain : Order::Kind::kTransmit,
      .port = target.port};
  for (int copy = 1; copy < target.copies; ++copy) runtime_.order(order, frame);
  runtime_.order(order, std::move(frame));
}

}  // namespace hopstack
