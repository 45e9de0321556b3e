// The resolvers that the host's programs ask.
#pragma once

#include "proto/ip/addresses.h"

namespace hopstack {

struct NameServerAddress {
  IpAddress address;
  std::string interface;  // of a link-local one

  bool is_on_loopback() const;
  std::string to_string() const;
  bool operator==(const NameServerAddress&) const = default;
};
using NameServerAddresses = std::vector<NameServerAddress>;

// Of a text in the format of resolv.conf, as many as the C library heeds.
NameServerAddresses resolvers_in(std::string_view text);

struct HostResolvers {
  static HostResolvers read();

  // The one that the C library asks first.
  NameServerAddress first() const {
    return listed.empty() ? NameServerAddress{*parse_ip("127.0.0.1")} : listed[0];
  }
  bool operator==(const HostResolvers&) const = default;

  NameServerAddresses listed;  // in /etc/resolv.conf
  // The same, but with those of systemd-resolved in place of its stub.
  NameServerAddresses upstream;
};

}  // namespace hopstack
