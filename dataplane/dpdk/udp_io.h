// How an lcore moves frames through the UDP port, a whole burst with one system call. A datagram is
// a frame from its EtherType on.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "dataplane/dpdk/batch.h"
#include "dataplane/tables.h"

struct rte_mbuf;

namespace hopstack {

// Returns how many of the messages could not be sent, and leaves those with a length of zero.
size_t send_messages(int socket, std::span<mmsghdr> messages);

class UdpIo {
 public:
  // Datagrams that arrive through the interface `mesh_index` are dropped, since no link may rest on
  // the mesh itself.
  explicit UdpIo(int mesh_index) : mesh_index_(mesh_index) {}

  // Fills the first of the empty mbufs with frames for `own`, and returns how many. It leaves an
  // mbuf empty for a datagram that it drops.
  size_t receive(int socket, std::span<rte_mbuf*> mbufs, const MacAddress& own);
  // Of a datagram from the last call.
  const UdpPath& way_back(size_t index) const { return ways_back_[index]; }

  // Returns how many of the frames could not be sent, and frees none.
  size_t send(int socket, std::span<rte_mbuf*> frames, const Tables& tables);

 private:
  struct Slot {
    iovec bytes;
    sockaddr_in6 remote;
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> control;
  };

  void aim(size_t index, rte_mbuf* frame, size_t size);

  const int mesh_index_;
  std::array<Slot, kBurst> slots_{};
  std::array<mmsghdr, kBurst> messages_{};
  std::array<UdpPath, kBurst> ways_back_;
};

}  // namespace hopstack
