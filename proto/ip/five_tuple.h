// What tells the packets of one direction of a connection from all others.
#pragma once

#include "proto/ip/addresses.h"
#include "proto/ip/transport.h"

namespace hopstack {

struct FiveTuple {
  IpAddress source;
  IpAddress destination;
  TransportPorts ports;
  uint32_t protocol;  // so wide that the tuple has no padding

  bool is_ipv4() const { return hopstack::is_ipv4(source); }
  FiveTuple reversed() const {
    return {destination, source, {ports.destination, ports.source}, protocol};
  }

  bool operator==(const FiveTuple&) const = default;

  template <typename Hash>
  // NOLINTNEXTLINE(readability-identifier-naming)
  friend Hash AbslHashValue(Hash hash, const FiveTuple& tuple) {
    return Hash::combine(std::move(hash), as_text(bytes_of(tuple)));
  }
};

}  // namespace hopstack
