// An lcore's end of the UDP port. A datagram is a frame from its EtherType on, and a whole burst
// takes one system call.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "dataplane/tables.h"

struct rte_mbuf;

namespace hopstack {

class UdpPort {
 public:
  static constexpr size_t kBurst = 32;

  // What arrives through the interface `mesh_index` is dropped: no link may rest on the mesh
  // itself.
  UdpPort(int socket, int mesh_index) : socket_(socket), mesh_index_(mesh_index) {}

  // Fills the first of the empty mbufs with frames for `own`, and returns how many. One that is not
  // to be used is left without a frame.
  size_t receive(std::span<rte_mbuf*> mbufs, const MacAddress& own);
  // Of a frame from the last receive().
  const UdpPath& way_back(size_t index) const { return ways_back_[index]; }

  // Returns how many of the frames could not be sent. It frees none.
  size_t send(std::span<rte_mbuf*> frames, const Tables& tables);

 private:
  struct Datagram {
    sockaddr_in6 remote;
    iovec bytes;
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> control;
  };

  void aim(size_t index, rte_mbuf* frame, size_t size);
  size_t send_waiting(size_t count);

  const int socket_;
  const int mesh_index_;
  std::array<Datagram, kBurst> datagrams_{};
  std::array<mmsghdr, kBurst> messages_{};
  std::array<UdpPath, kBurst> ways_back_;
};

}  // namespace hopstack
