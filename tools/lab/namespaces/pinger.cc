#include "tools/lab/namespaces/pinger.h"

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip_icmp.h>

#include "proto/ip/packet.h"
#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {

absl::StatusOr<Pinger> Pinger::open(const std::vector<Host>& hosts) {
  Pinger pinger;
  for (const Host& host : hosts) {
    pinger.addresses_.push_back(host.address);
    const bool ipv4 = is_ipv4(host.address);
    RETURN_IF_ERROR(within_namespace(host.space, [&] {
      const Descriptor& made = pinger.sockets_.emplace_back(
          socket(ipv4 ? AF_INET : AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
                 ipv4 ? +IPPROTO_ICMP : +IPPROTO_ICMPV6));
      return made.is_open() ? absl::OkStatus() : system_failure("cannot open a socket for pings");
    }));
    Receiver& receiver = *pinger.receiver_;
    const int socket = pinger.sockets_.back().get();
    receiver.watches.push_back(receiver.loop.on_readable(
        socket, std::bind_front(&Receiver::read_replies, &receiver, socket, ipv4)));
  }
  return pinger;
}

absl::StatusOr<Pinger> Pinger::open(const Lab& lab, const std::vector<IpAddress>& addresses) {
  std::vector<Host> hosts;
  for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node)
    hosts.push_back({lab.wiring().namespace_of(node), addresses[node]});
  return open(hosts);
}

// The number stands where the identifier and the sequence do.
void Pinger::send(NodeIndex from, NodeIndex to, uint32_t number, size_t payload_size) const {
  const IpAddress& target = addresses_[to];
  const bool ipv4 = is_ipv4(target);
  icmp6_hdr echo{.icmp6_type = static_cast<uint8_t>(ipv4 ? ICMP_ECHO : ICMP6_ECHO_REQUEST),
                 .icmp6_dataun = {{number}}};
  if (ipv4) echo.icmp6_cksum = htons(Checksum().add(bytes_of(echo)).value());
  const sockaddr_in four{.sin_family = AF_INET, .sin_addr = {htonl(ipv4_of(target))}};
  const sockaddr_in6 six{.sin6_family = AF_INET6, .sin6_addr = load<in6_addr>(target.data())};
  const ByteView address = ipv4 ? bytes_of(four) : bytes_of(six);
  Bytes message = copy_of(bytes_of(echo));
  message.resize(sizeof echo + payload_size);  // zeros leave the checksum as it is
  sendto(sockets_[from].get(), message.data(), message.size(), 0,
         reinterpret_cast<const sockaddr*>(address.data()), address.size());
}

void Pinger::receive_until(Time deadline, const std::function<bool(uint32_t)>& on_reply) {
  receiver_->on_reply = on_reply;
  receiver_->loop.run_until(deadline);
}

void Pinger::Receiver::read_replies(int socket, bool ipv4) {
  for (std::array<uint8_t, sizeof(Ipv4Header) + sizeof(icmp6_hdr)> packet{};
       read(socket, packet.data(), packet.size()) > 0;) {
    const auto message = load<icmp6_hdr>(&packet[ipv4 ? sizeof(Ipv4Header) : 0]);
    if (message.icmp6_type == (ipv4 ? ICMP_ECHOREPLY : ICMP6_ECHO_REPLY) &&
        !on_reply(message.icmp6_data32[0])) {
      return loop.stop();
    }
  }
}

std::vector<NodePair> Pinger::find_silent(const std::vector<NodePair>& pairs, Duration limit,
                                          Duration again_after) {
  std::map<uint32_t, NodePair> silent;
  for (const NodePair& pair : pairs) silent[next_number_++] = pair;
  for (const Time end = std::chrono::steady_clock::now() + limit;
       !silent.empty() && std::chrono::steady_clock::now() < end;) {
    for (const auto& [number, pair] : silent) send(pair.first, pair.second, number);
    receive_until(std::chrono::steady_clock::now() + again_after, [&](uint32_t number) {
      silent.erase(number);
      return !silent.empty();
    });
  }
  std::vector<NodePair> left;
  for (const auto& [number, pair] : silent) left.push_back(pair);
  return left;
}

}  // namespace hopstack
