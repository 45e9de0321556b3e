#include "dataplane/edge/flow.h"

namespace hopstack {
namespace {

// What has to be added to a sum when `before` becomes `after`.
Checksum change_between(ByteView before, ByteView after) {
  return Checksum().add(Checksum().add(before).value()).add(after);
}

}  // namespace

Rewrite::Rewrite(const FiveTuple& before, const FiveTuple& after)
    : ports_(after.ports),
      ipv4_addresses_{load<uint32_t>(&after.source[12]), load<uint32_t>(&after.destination[12])},
      ipv6_addresses_{after.source, after.destination} {
  constexpr size_t kAddresses = offsetof(FiveTuple, ports);
  constexpr size_t kWithPorts = offsetof(FiveTuple, protocol);
  constexpr auto kOneHopLess = static_cast<uint16_t>(~0x0100);
  const ByteView from = bytes_of(before);
  const ByteView to = bytes_of(after);
  header_change_ =
      htons(change_between(from.first(kAddresses), to.first(kAddresses)).add(kOneHopLess).sum());
  transport_change_ = htons(change_between(from.first(kWithPorts), to.first(kWithPorts)).sum());
}

FiveTuple Rewrite::after(const FiveTuple& before) const {
  return {ipv6_addresses_[0], ipv6_addresses_[1], ports_, before.protocol};
}

}  // namespace hopstack
