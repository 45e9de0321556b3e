#include "controlplane/host/line/public_address.h"

#include <netinet/ip.h>

#include "controlplane/host/linux/sockets.h"
#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/timers.h"
#include "proto/ip/packet.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

constexpr Duration kAskRouterEvery = 30s;
// The first is for the router in front of the provider's, and the second for two in a row.
constexpr std::array kHopLimits{2, 3};
constexpr uint32_t kNobody = 0xc0000201;  // 192.0.2.1, which is for documentation
constexpr uint16_t kNatPmpPort = 5351;

struct RecordRoute {
  uint8_t type = IPOPT_RR;
  uint8_t size = sizeof(RecordRoute) - 1;
  uint8_t next = IPOPT_MINOFF;
  std::array<BigEndian<uint32_t>, 9> addresses{};
  uint8_t end = IPOPT_EOL;
};

// RFC 6886.
struct NatPmpAddress {
  static constexpr uint32_t kSuccess = 0x00800000;

  BigEndian<uint32_t> version_operation_and_result;
  BigEndian<uint32_t> seconds;
  BigEndian<uint32_t> address;
};

bool is_public(const IpAddress& address) {
  return !any_holds(private_networks(), IpPrefix(address));
}

// Only if it does NAT for this host.
std::optional<IpAddress> providers_router(const Situation& now) {
  const KernelRoute* route = now.host.route_to(IpPrefix(far_address(true)));
  if (!now.config.uplink.is_offered || route == nullptr || !route->gateway) return std::nullopt;
  return is_public(*route->gateway) ? std::nullopt : route->gateway;
}

}  // namespace

std::optional<IpAddress> public_address_in_error(ByteView packet) {
  const std::optional<IpPacket> error = IpPacket::of(packet);
  if (!error || !error->is_ipv4) return std::nullopt;
  const size_t quote = error->header_size + sizeof(IcmpHeader);
  if (packet.size() < quote + sizeof(Ipv4Header) + sizeof(RecordRoute) ||
      load<Ipv4Header>(&packet[quote]).destination.get() != kNobody) {
    return std::nullopt;
  }
  const auto record = load<RecordRoute>(&packet[quote + sizeof(Ipv4Header)]);
  for (const BigEndian<uint32_t> hop : record.addresses) {
    if (record.type == IPOPT_RR && is_public(mapped(hop.get()))) return mapped(hop.get());
  }
  return std::nullopt;
}

void PublicAddress::look(const Situation& now, Time time) {
  if (const auto router = providers_router(now); router != router_) {
    *this = {};
    router_ = router;
  }
  if (!router_) return;
  for (const Datagram& error : take_datagrams(icmp_)) {
    if (const auto address = public_address_in_error(error.bytes)) recorded_ = address;
  }
  for (const auto& [bytes, from] : take_datagrams(udp_)) {
    if (bytes.size() != sizeof(NatPmpAddress) || from.address != router_) continue;
    const auto answer = load<NatPmpAddress>(bytes.data());
    if (answer.version_operation_and_result.get() == NatPmpAddress::kSuccess)
      told_ = mapped(answer.address.get());
  }
  if (time < asked_ + backed_off(500ms, tries_, kAskRouterEvery)) return;
  asked_ = time;
  ++tries_;
  ask(*router_);
}

void PublicAddress::ask(const IpAddress& router) {
  if (!icmp_.is_open()) {
    icmp_ =
        icmp_socket(true, {IcmpHeader::kUnreachable4, IcmpHeader::kTimeExceeded4}, kUnderlayMark);
    const RecordRoute record;
    setsockopt(icmp_.get(), IPPROTO_IP, IP_OPTIONS, &record, sizeof record);
    udp_ = udp_socket(kUnderlayMark);
  }
  for (const int hops : kHopLimits) {
    setsockopt(icmp_.get(), IPPROTO_IP, IP_TTL, &hops, sizeof hops);
    send_echo(icmp_, mapped(kNobody), hops);
  }
  send_to(udp_, Bytes{0, 0}, {router, kNatPmpPort});
}

std::set<IpAddress> PublicAddress::addresses() const {
  std::set<IpAddress> all;
  for (const std::optional<IpAddress>& address : {recorded_, told_}) {
    if (address) all.insert(*address);
  }
  return all;
}

}  // namespace hopstack
