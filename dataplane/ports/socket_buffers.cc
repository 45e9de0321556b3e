#include "dataplane/ports/socket_buffers.h"

namespace hopstack {

// In a container without the right to force it, the host's limit applies.
void enlarge_queues(int socket) {
  constexpr int kQueueBytes = 2 << 20;
  for (const auto& [forced, plain] :
       {std::pair(SO_RCVBUFFORCE, SO_RCVBUF), {SO_SNDBUFFORCE, SO_SNDBUF}}) {
    if (setsockopt(socket, SOL_SOCKET, forced, &kQueueBytes, sizeof kQueueBytes) != 0)
      setsockopt(socket, SOL_SOCKET, plain, &kQueueBytes, sizeof kQueueBytes);
  }
}

std::span<mmsghdr> SocketBuffers::receive(int socket) {
  for (size_t i = 0; i < kMaxReceived; ++i) {
    Incoming& one = incoming_[i];
    one.part = {rooms_[i].data(), rooms_[i].size()};
    received_[i].msg_hdr = {.msg_name = &one.address,
                            .msg_namelen = sizeof one.address,
                            .msg_iov = &one.part,
                            .msg_iovlen = 1,
                            .msg_control = &one.control,
                            .msg_controllen = sizeof one.control};
  }
  const int count = recvmmsg(socket, received_.data(), kMaxReceived, MSG_DONTWAIT, nullptr);
  return std::span(received_).first(std::max(count, 0));
}

SocketBuffers::Outgoing SocketBuffers::begin_message() {
  const size_t index = messages_begun_++;
  messages_[index] = {.msg_hdr = {.msg_iov = &parts_[parts_added_]}};
  return {messages_[index].msg_hdr, addresses_[index], controls_[index], headers_[index]};
}

void SocketBuffers::add_part(ByteView bytes) {
  parts_[parts_added_++] = {const_cast<uint8_t*>(bytes.data()), bytes.size()};
  ++messages_[messages_begun_ - 1].msg_hdr.msg_iovlen;
}

// The kernel stops at a message that it cannot send, which must not hold up those for other
// neighbours.
std::span<mmsghdr> SocketBuffers::send(int socket) {
  const std::span messages = std::span(messages_).first(std::exchange(messages_begun_, 0));
  parts_added_ = 0;
  for (size_t next = 0; next < messages.size();)
    next += std::max(sendmmsg(socket, &messages[next], messages.size() - next, MSG_DONTWAIT), 1);
  return messages;
}

}  // namespace hopstack
