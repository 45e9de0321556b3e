#include "controlplane/host/lan/query_tap.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/in.h>

#include "proto/ip/packet.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

// dnsmasq passes a query on at once, or not at all.
constexpr Duration kPassedOnWithin = 2s;
constexpr size_t kQueriesInGeneration = 4096;
// More than dnsmasq's own socket holds, so that no query gets there unheard.
constexpr int kTapBufferSize = 1 << 20;
constexpr int kMostReadAtOnce = 4096;

Descriptor tap_for_queries(unsigned interface, bool ipv4) {
  constexpr sock_filter kSizeOfIpv4 = BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0);
  constexpr sock_filter kSizeOfIpv6 = BPF_STMT(BPF_LDX | BPF_IMM, sizeof(Ipv6Header));
  const uint32_t protocol_at =
      ipv4 ? offsetof(Ipv4Header, protocol) : offsetof(Ipv6Header, next_header);
  std::array<sock_filter, 7> code{{
      BPF_STMT(BPF_LD | BPF_B | BPF_ABS, protocol_at),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_UDP, 0, 4),
      ipv4 ? kSizeOfIpv4 : kSizeOfIpv6,
      BPF_STMT(BPF_LD | BPF_H | BPF_IND, offsetof(TransportPorts, destination)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kDnsPort, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  const sock_fprog filter{code.size(), code.data()};
  const sockaddr_ll at{.sll_family = AF_PACKET,
                       .sll_protocol = htons(ipv4 ? ETH_P_IP : ETH_P_IPV6),
                       .sll_ifindex = static_cast<int>(interface)};
  Descriptor tap(socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  setsockopt(tap.get(), SOL_SOCKET, SO_RCVBUFFORCE, &kTapBufferSize, sizeof kTapBufferSize);
  const bool works =
      setsockopt(tap.get(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0 &&
      bind(tap.get(), reinterpret_cast<const sockaddr*>(&at), sizeof at) == 0;
  return works ? std::move(tap) : Descriptor();
}

std::optional<DnsQuery> query_in(ByteView packet) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  if (!ip || ip->size < ip->header_size + sizeof(UdpHeader)) return std::nullopt;
  return DnsQuery::parse(packet.first(ip->size).subspan(ip->header_size + sizeof(UdpHeader)));
}

}  // namespace

void QueryTap::listen_on(std::string lan) {
  lan_ = std::move(lan);
  follow_interface();
}

// It may come late, or be made anew.
void QueryTap::follow_interface() {
  followed_ = std::chrono::steady_clock::now();
  const unsigned interface = if_nametoindex(lan_.c_str());
  if (std::exchange(interface_, interface) == interface) return;
  watches_.clear();
  sockets_ = {};
  if (interface == 0) return;
  sockets_ = {tap_for_queries(interface, true), tap_for_queries(interface, false)};
  for (const Descriptor& socket : sockets_) {
    if (socket.is_open())
      watches_.push_back(loop_.on_readable(socket.get(), [this, &socket] { read(socket); }));
  }
}

void QueryTap::read(const Descriptor& socket) {
  std::array<uint8_t, ETH_DATA_LEN> buffer;
  for (int count = 0; count < kMostReadAtOnce; ++count) {
    sockaddr_ll from{};
    socklen_t from_size = sizeof from;
    const ssize_t size = recvfrom(socket.get(), buffer.data(), buffer.size(), 0,
                                  reinterpret_cast<sockaddr*>(&from), &from_size);
    if (size < 0) return;
    std::optional<DnsQuery> query = query_in(ByteView(buffer).first(size));
    if (!query || from.sll_halen != sizeof(MacAddress)) continue;
    if (newer_.size() == kQueriesInGeneration) older_ = std::exchange(newer_, {});
    newer_[std::move(query->labels)] = {load<MacAddress>(from.sll_addr),
                                        std::chrono::steady_clock::now()};
  }
}

// The kernel gives a packet to these sockets before it gives it to dnsmasq.
Asker QueryTap::asker_of(const DnsQuery& query) {
  const Time now = std::chrono::steady_clock::now();
  if (now >= followed_ + 1s) follow_interface();
  for (const Descriptor& socket : sockets_) read(socket);
  for (const Queries* queries : {&newer_, &older_}) {
    const auto heard = queries->find(query.labels);
    if (heard != queries->end() && now < heard->second.at + kPassedOnWithin)
      return heard->second.from;
  }
  return {};
}

}  // namespace hopstack
