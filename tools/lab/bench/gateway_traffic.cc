#include "tools/lab/bench/gateway_traffic.h"

#include <random>

#include "controlplane/config/config.h"
#include "controlplane/mesh/gateway/guest_addresses.h"
#include "proto/crypto/derive_key.h"
#include "tools/lab/bench/transit_traffic.h"

namespace hopstack {
namespace {

// The largest is what the mesh carries by default.
constexpr size_t kLargestLanFrame = 1400 + kEthernetHeaderSize;
constexpr size_t kUdpHeaders = sizeof(Ipv4Header) + sizeof(UdpHeader);
// A payload that began with it could spell the mesh's EtherType, and would then stay in Linux.
constexpr size_t kFlowNumberAt = kUdpHeaders + 2;
constexpr uint32_t kFirstServer = 0xcb007101;  // 203.0.113.1

}  // namespace

std::string GatewayCase::name() const {
  std::string text = task == Task::kEncrypt   ? "encrypt"
                     : task == Task::kDecrypt ? "decrypt"
                                              : "NAT";
  text += frame_size == kImix ? ", IMIX" : fmt::format(", {} B", frame_size);
  if (flows != GatewayCase().flows) text += fmt::format(", {} flows, {} peers", flows, peers);
  return lcores > 1 ? text + fmt::format(", {} lcores", lcores) : text;
}

bool is_same_but_for_ttl(ByteView got, ByteView wanted) {
  constexpr size_t kTtl = offsetof(Ipv4Header, time_to_live);
  constexpr size_t kAddresses = offsetof(Ipv4Header, source);
  return got.size() >= wanted.size() && std::ranges::equal(got.first(kTtl), wanted.first(kTtl)) &&
         std::ranges::equal(got.first(wanted.size()).subspan(kAddresses),
                            wanted.subspan(kAddresses));
}

Bytes ipv4_frame(const MacAddress& to, const MacAddress& from, ByteView packet) {
  Bytes frame = copy_of(bytes_of(LinkHeader{to, from, 0x0800}).first(kEthernetHeaderSize));
  append(frame, packet);
  return frame;
}

GatewayTraffic::GatewayTraffic(const GatewayCase& setting) : setting_(setting) {
  GuestAddresses guests;
  for (size_t number = 0; number < setting.peers; ++number) {
    peers_.push_back(KeyPair::from_secret(derive_key("benchmark peer", bytes_of(number))));
    const GuestNumber guest = guests.number_for(address_of(peers_.back().public_key), Time());
    peer_addresses_.push_back(mapped(guest_address(GatewayConfig().guest_prefix, guest)));
  }
}

// Each flow has a source port of its own, which NAT can then leave as it is.
FiveTuple GatewayTraffic::tuple_of(size_t flow) const {
  const IpAddress near = device(flow % kDevices);
  const IpAddress far = setting_.task == GatewayCase::Task::kNat ? mapped(kFirstServer + flow % 199)
                                                                 : peer_addresses_[peer_of(flow)];
  const bool comes_in = setting_.task == GatewayCase::Task::kDecrypt;
  return {comes_in ? far : near,
          comes_in ? near : far,
          {static_cast<uint16_t>(1024 + flow), 9},
          IPPROTO_UDP};
}

Bytes GatewayTraffic::packet(size_t flow, const FiveTuple& tuple, uint8_t time_to_live) const {
  const size_t frame_size = setting_.frame_size == GatewayCase::kImix
                                ? std::min(kImixSizes[flow % kImixSizes.size()], kLargestLanFrame)
                                : setting_.frame_size;
  Bytes bytes(frame_size - kEthernetHeaderSize, static_cast<uint8_t>(flow));
  store(&bytes[kFlowNumberAt], static_cast<uint32_t>(flow));
  set_checksum(*reinterpret_cast<Ipv4Header*>(bytes.data()) = {
                   .version_and_words = 0x45,
                   .total_size = static_cast<uint16_t>(bytes.size()),
                   .time_to_live = time_to_live,
                   .protocol = IPPROTO_UDP,
                   .source = ipv4_of(tuple.source),
                   .destination = ipv4_of(tuple.destination)});
  const ByteSpan datagram = ByteSpan(bytes).subspan(sizeof(Ipv4Header));
  auto& udp = *reinterpret_cast<UdpHeader*>(datagram.data());
  udp = {tuple.ports, static_cast<uint16_t>(datagram.size()), 0};
  const uint16_t checksum = pseudo_header_sum(*IpPacket::of(bytes)).add(datagram).value();
  udp.checksum = checksum != 0 ? checksum : UINT16_MAX;
  return bytes;
}

std::optional<size_t> GatewayTraffic::flow_of(ByteView packet) const {
  if (packet.size() < kFlowNumberAt + sizeof(uint32_t)) return std::nullopt;
  const size_t flow = load<uint32_t>(&packet[kFlowNumberAt]);
  return flow < setting_.flows ? std::optional(flow) : std::nullopt;
}

std::vector<Bytes> GatewayTraffic::lan_frames(size_t queue) const {
  std::vector<Bytes> frames;
  for (size_t flow = queue; flow < setting_.flows; flow += setting_.lcores)
    frames.push_back(ipv4_frame(transit_port_mac(0), device_mac(flow % kDevices), packet(flow)));
  std::ranges::shuffle(frames, std::mt19937(1));
  return frames;
}

}  // namespace hopstack
