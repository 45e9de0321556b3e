#include "controlplane/host/linux/dhcp_probe.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <sodium.h>

#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/sockets.h"
#include "proto/ip/packet.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

constexpr uint16_t kServerPort = 67;
constexpr uint16_t kClientPort = 68;

// RFC 2131, with the options of a DHCPDISCOVER.
struct DhcpPacket {
  static constexpr uint8_t kRequest = 1;
  static constexpr uint8_t kReply = 2;

  Ipv4Header ip;
  UdpHeader udp;
  uint8_t operation = kRequest;
  uint8_t hardware_type = 1;
  uint8_t hardware_size = sizeof(MacAddress);
  uint8_t hops = 0;
  BigEndian<uint32_t> transaction = 0;
  BigEndian<uint16_t> seconds = 0;
  BigEndian<uint16_t> flags = 0x8000;  // the answer is to be broadcast
  std::array<uint8_t, 16> addresses{};
  MacAddress client{};
  std::array<uint8_t, 10 + 64 + 128> names{};
  std::array<uint8_t, 64> options{99, 130, 83, 99, 53, 1, 1, 255};
};

DhcpPacket discovery(const MacAddress& client, uint32_t transaction) {
  DhcpPacket packet{.ip = {.version_and_words = 0x45,
                           .total_size = sizeof(DhcpPacket),
                           .time_to_live = 64,
                           .protocol = IPPROTO_UDP,
                           .destination = UINT32_MAX},
                    .udp = {{kClientPort, kServerPort}, sizeof(DhcpPacket) - sizeof(Ipv4Header)},
                    .transaction = transaction,
                    .client = client};
  set_checksum(packet.ip);
  return packet;
}

}  // namespace

DhcpProbe::DhcpProbe(const std::string& interface)
    : interface_(interface),
      socket_(socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      transaction_(randombytes_random()) {
  const std::optional<InterfaceState> state = interface_state(interface);
  if (!state) return;
  std::array<sock_filter, 4> code{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(DhcpPacket, transaction)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, transaction_, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  const sock_fprog filter{code.size(), code.data()};
  const sockaddr_ll all{.sll_family = AF_PACKET,
                        .sll_protocol = htons(ETH_P_IP),
                        .sll_ifindex = state->index,
                        .sll_halen = sizeof(MacAddress),
                        .sll_addr = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
  const auto* address = reinterpret_cast<const sockaddr*>(&all);
  const DhcpPacket packet = discovery(state->mac, transaction_);
  if (setsockopt(socket_.get(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0 &&
      bind(socket_.get(), address, sizeof all) == 0) {
    sendto(socket_.get(), &packet, sizeof packet, 0, address, sizeof all);
  }
}

std::optional<std::string> DhcpProbe::take_warning() const {
  for (const Datagram& heard : take_datagrams(socket_)) {
    const std::optional<IpAddress> server = dhcp_server_in(heard.bytes, transaction_);
    if (!server) continue;
    return fmt::format(
        "another DHCP server, at {}, gives out addresses on the LAN, {}; turn its DHCP off or "
        "unplug it, or set \"dhcp: false\"",
        to_string(*server), interface_);
  }
  return std::nullopt;
}

std::optional<IpAddress> dhcp_server_in(ByteView packet, uint32_t transaction) {
  if (packet.size() < offsetof(DhcpPacket, options)) return std::nullopt;
  Bytes whole = copy_of(packet);
  whole.resize(sizeof(DhcpPacket));
  const auto answer = load<DhcpPacket>(whole.data());
  if (answer.udp.ports.source.get() != kServerPort || answer.operation != DhcpPacket::kReply ||
      answer.transaction.get() != transaction) {
    return std::nullopt;
  }
  return mapped(answer.ip.source.get());
}

}  // namespace hopstack
