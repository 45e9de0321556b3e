#include "dataplane/dpdk/packet_socket.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/in.h>

#include "proto/train.h"

namespace hopstack {
namespace {

// Frames and trains come through one socket, or they could overtake each other.
bool set_up_socket(int socket) {
  constexpr uint32_t kDestination = kEthernetHeaderSize + 16;
  constexpr uint32_t kDestinationPort = kEthernetHeaderSize + 20 + 2;
  std::array<sock_filter, 9> code{{
      BPF_STMT(BPF_LD | BPF_H | BPF_ABS, kMacsSize),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kEtherType, 5, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IP, 0, 5),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, kDestination),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kTrainAddress, 0, 3),
      BPF_STMT(BPF_LD | BPF_H | BPF_ABS, kDestinationPort),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kTrainUdpPort, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  const sock_fprog filter{code.size(), code.data()};
  const int yes = 1;
  return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0 &&
         setsockopt(socket, SOL_PACKET, PACKET_IGNORE_OUTGOING, &yes, sizeof yes) == 0 &&
         setsockopt(socket, SOL_PACKET, PACKET_VNET_HDR, &yes, sizeof yes) == 0;
}

}  // namespace

absl::StatusOr<PacketSocket> PacketSocket::open(const std::string& interface) {
  PacketSocket made;
  made.socket_ = Descriptor(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const sockaddr_ll address{.sll_family = AF_PACKET,
                            .sll_protocol = htons(ETH_P_ALL),
                            .sll_ifindex = static_cast<int>(if_nametoindex(interface.c_str()))};
  if (!made.socket_.is_open() || address.sll_ifindex == 0 || !set_up_socket(made.fd()) ||
      bind(made.fd(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return system_failure("no packet socket can be opened on it, which takes CAP_NET_RAW");
  }
  // Enough for the few milliseconds for which an lcore may have to wait for a CPU. In a container
  // without the right to force it, the host's limit applies.
  constexpr int kQueueBytes = 2 << 20;
  for (const auto& [forced, plain] :
       {std::pair(SO_RCVBUFFORCE, SO_RCVBUF), {SO_SNDBUFFORCE, SO_SNDBUF}}) {
    if (setsockopt(made.fd(), SOL_SOCKET, forced, &kQueueBytes, sizeof kQueueBytes) != 0) {
      setsockopt(made.fd(), SOL_SOCKET, plain, &kQueueBytes, sizeof kQueueBytes);
    }
  }
  return made;
}

// The kernel counts from zero again whenever it is asked.
uint64_t PacketSocket::missed() const {
  tpacket_stats stats{};
  socklen_t size = sizeof stats;
  if (getsockopt(fd(), SOL_PACKET, PACKET_STATISTICS, &stats, &size) == 0)
    missed_ += stats.tp_drops;
  return missed_;
}

}  // namespace hopstack
