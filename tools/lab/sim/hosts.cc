#include "tools/lab/sim/hosts.h"

#include <netinet/icmp6.h>
#include <netinet/in.h>

#include "proto/ip/ipv6.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

constexpr uint16_t kServerPort = 5201;
constexpr uint16_t kFirstClientPort = 32768;

struct SegmentHeaders {
  Ipv6Header ip;
  TcpHeader tcp;
};

// A body begins in the header's two numbers, so that an acknowledgement has its real size.
constexpr size_t kBodyInHeader = 2 * sizeof(uint32_t);

Bytes body_in(ByteView packet) {
  Bytes body =
      copy_of(packet.subspan(sizeof(Ipv6Header) + offsetof(TcpHeader, sequence), kBodyInHeader));
  append(body, packet.subspan(sizeof(SegmentHeaders)));
  return body;
}

struct IcmpHeaders {
  Ipv6Header ip;
  IcmpHeader icmp;
};

}  // namespace

MeshOfHosts::MeshOfHosts(Network& network) : network_(network) {
  network.on_host_packet = [this](NodeIndex, ByteView packet, const Network::Trace&) {
    arrived_.push_back(copy_of(packet));
  };
}

std::vector<Bytes> MeshOfHosts::run_until(Time until) {
  while (arrived_.empty() && network_.run_next(until)) {
  }
  return std::exchange(arrived_, {});
}

void HostFlow::Socket::send(End from, ByteView body, size_t size, bool is_acknowledgement) {
  const ByteView rest = body.subspan(std::min(body.size(), kBodyInHeader));
  size = std::max(size, sizeof(SegmentHeaders) + rest.size());
  const size_t tcp_size = size - sizeof(Ipv6Header);
  SegmentHeaders headers{
      make_ipv6_header(network_.address_of(hosts_.first), network_.address_of(hosts_.second),
                       IPPROTO_TCP, tcp_size),
      {.ports = {port_, kServerPort},
       .words = static_cast<uint8_t>((is_acknowledgement ? tcp_size : sizeof(TcpHeader)) / 4 << 4),
       .flags = TcpHeader::kAcknowledge}};
  if (from == End::kServer) {
    std::swap(headers.ip.source, headers.ip.destination);
    std::swap(headers.tcp.ports.source, headers.tcp.ports.destination);
  }
  Bytes packet(size);
  copy_bytes(rest, copy_bytes(bytes_of(headers), packet.data()));
  copy_bytes(body.first(body.size() - rest.size()),
             &packet[sizeof(Ipv6Header) + offsetof(TcpHeader, sequence)]);
  network_.send(from == End::kClient ? hosts_.first : hosts_.second, packet);
}

void Hosts::connect(NodePair hosts, std::unique_ptr<HostFlow> flow) {
  const auto port = static_cast<uint16_t>(kFirstClientPort + connections_.size());
  connections_.push_back({std::move(flow), {*network_, hosts, port}, now()});
}

void Hosts::run_until(Time until) {
  for (;;) {
    Time next = until;
    for (Connection& connection : connections_) {
      if (connection.due <= now()) connection.due = connection.flow->send_due(connection.socket);
      next = std::min(next, connection.due);
    }
    const std::vector<Bytes> arrived = network_->run_until(next);
    for (const Bytes& packet : arrived) take(packet);
    if (arrived.empty() && now() >= until) return;
  }
}

Hosts::Connection* Hosts::connection_of(ByteView packet) {
  if (packet.size() < sizeof(SegmentHeaders)) return nullptr;
  const auto [ip, tcp] = load<SegmentHeaders>(packet.data());
  const auto [server, client] = std::minmax({tcp.ports.source.get(), tcp.ports.destination.get()});
  const size_t index = size_t{client} - kFirstClientPort;
  return ip.next_header == IPPROTO_TCP && server == kServerPort && index < connections_.size()
             ? &connections_[index]
             : nullptr;
}

void Hosts::take(ByteView packet) {
  if (Connection* connection = connection_of(packet)) {
    const bool is_for_server =
        load<SegmentHeaders>(packet.data()).tcp.ports.destination.get() == kServerPort;
    connection->flow->take(connection->socket,
                           is_for_server ? HostFlow::End::kServer : HostFlow::End::kClient,
                           body_in(packet));
    connection->due = connection->flow->send_due(connection->socket);
    return;
  }
  if (packet.size() > sizeof(IcmpHeaders)) {
    const auto [ip, icmp] = load<IcmpHeaders>(packet.data());
    Connection* about = connection_of(packet.subspan(sizeof(IcmpHeaders)));
    if (ip.next_header == IPPROTO_ICMPV6 && icmp.type == ICMP6_PACKET_TOO_BIG && about != nullptr)
      return about->socket.lower_mtu(icmp.parameter.get());
  }
  if (on_other_packet) on_other_packet(packet);
}

}  // namespace hopstack
