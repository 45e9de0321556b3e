// Room for one lcore's calls of recvmmsg() and sendmmsg(), which all its sockets share. Only as
// much of it is ever touched as the packets need.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "dataplane/edge/offload.h"
#include "dataplane/ports/mbufs.h"

namespace hopstack {

// Enough for the few milliseconds for which an lcore may have to wait for a CPU.
void enlarge_queues(int socket);

class SocketBuffers {
 public:
  using Control = std::array<cmsghdr, 5>;

  // Reads some of the messages that wait.
  std::span<mmsghdr> receive(int socket);
  static ByteView bytes_of(const mmsghdr& received) {
    return {static_cast<const uint8_t*>(received.msg_hdr.msg_iov->iov_base), received.msg_len};
  }

  // A message to send is begun, and then given its parts. There is room for kBurst of them, with a
  // header and a frame each. `header` and `control` last until they are sent.
  struct Outgoing {
    msghdr& message;
    sockaddr_in6& address;
    Control& control;
    std::array<uint8_t, 64>& header;
  };
  Outgoing begin_message();
  void add_part(ByteView bytes);
  bool is_full() const { return messages_begun_ == kBurst || parts_added_ > 2 * kBurst; }
  // Returns the messages, of which those that have failed have a length of zero.
  std::span<mmsghdr> send(int socket);

 private:
  static constexpr size_t kMaxReceived = 16;

  struct Incoming {
    iovec part;
    sockaddr_in6 address;
    Control control;
  };
  using Room =
      std::array<uint8_t, sizeof(OffloadHeader) + kEthernetHeaderSize + kLargestOffloadedPacket>;

  std::array<mmsghdr, kMaxReceived> received_;
  std::array<Incoming, kMaxReceived> incoming_;

  size_t messages_begun_ = 0;
  size_t parts_added_ = 0;
  std::array<mmsghdr, kBurst> messages_;
  std::array<iovec, 3 * kBurst> parts_;
  std::array<sockaddr_in6, kBurst> addresses_;
  std::array<Control, kBurst> controls_;
  std::array<std::array<uint8_t, 64>, kBurst> headers_;

  std::array<Room, kMaxReceived> rooms_;
};

}  // namespace hopstack
