#include "tools/lab/pinger.h"

#include <netinet/icmp6.h>
#include <netinet/in.h>

#include "tools/linux/namespaces.h"

namespace hopstack {

absl::StatusOr<Pinger> Pinger::open(const Lab& lab, std::vector<IpAddress> addresses) {
  Pinger pinger;
  pinger.addresses_ = std::move(addresses);
  for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node) {
    RETURN_IF_ERROR(within_namespace(lab.wiring().namespace_of(node), [&] {
      const Descriptor& made = pinger.sockets_.emplace_back(
          socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_ICMPV6));
      pinger.watched_.push_back({.fd = made.get(), .events = POLLIN});
      return made.is_open() ? absl::OkStatus() : system_failure("cannot open a socket for pings");
    }));
  }
  return pinger;
}

// The number stands where the identifier and the sequence do.
void Pinger::send(NodeIndex from, NodeIndex to, uint32_t number) const {
  const icmp6_hdr echo{.icmp6_type = ICMP6_ECHO_REQUEST, .icmp6_dataun = {{number}}};
  const sockaddr_in6 address{.sin6_family = AF_INET6,
                             .sin6_addr = load<in6_addr>(addresses_[to].data())};
  sendto(sockets_[from].get(), &echo, sizeof echo, 0, reinterpret_cast<const sockaddr*>(&address),
         sizeof address);
}

void Pinger::receive_until(Time deadline, const std::function<bool(uint32_t)>& on_reply) {
  while (std::chrono::steady_clock::now() < deadline) {
    const timespec wait = to_timespec(deadline - std::chrono::steady_clock::now());
    ppoll(watched_.data(), watched_.size(), &wait, nullptr);
    for (const pollfd& socket : watched_) {
      for (icmp6_hdr message{};
           socket.revents != 0 && read(socket.fd, &message, sizeof message) > 0;) {
        if (message.icmp6_type == ICMP6_ECHO_REPLY && !on_reply(message.icmp6_data32[0])) return;
      }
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
