// Opening and using IP sockets.
#pragma once

#include <sys/socket.h>

#include "proto/base/descriptor.h"
#include "proto/ip/addresses.h"

namespace hopstack {

// It does not block. If `interface` is given, it hears only that. Not open, with errno set, if the
// binding fails.
Descriptor bound_socket(const SocketAddress& at, int type, const std::string& interface = "");
uint16_t port_of_socket(const Descriptor& socket);

bool is_port_taken(const SocketAddress& at, int type, const std::string& interface = "");

// It does not block, and hears only messages of those types. `mark` is put on what it sends.
Descriptor icmp_socket(bool ipv4, std::initializer_list<uint8_t> types, uint32_t mark);
// `scope` is the interface of a link-local address.
void send_echo(const Descriptor& icmp, const IpAddress& to, uint64_t token, int scope = 0);
// Takes the echoes that wait, and returns the senders of those with that token.
std::vector<IpAddress> take_echoes(const Descriptor& icmp, uint64_t token);

// For either family. It does not block.
Descriptor udp_socket(uint32_t mark);
void send_to(const Descriptor& udp, ByteView datagram, const SocketAddress& to, int scope = 0);

struct Datagram {
  Bytes bytes;  // from a raw socket of IPv4, with the IP header
  SocketAddress from;
};
// Those that wait, or a few hundred of them.
std::vector<Datagram> take_datagrams(const Descriptor& socket);

}  // namespace hopstack
