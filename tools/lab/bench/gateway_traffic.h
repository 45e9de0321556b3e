// The packets of the gateway benchmark: UDP flows between the devices of a LAN and some far ends.
#pragma once

#include "controlplane/mesh/keys/identity.h"
#include "dataplane/edge/flow.h"

namespace hopstack {

struct GatewayCase {
  enum class Task : uint8_t {
    kEncrypt,  // from the LAN to peers
    kDecrypt,  // from peers to the LAN
    kNat,      // from the LAN to the uplink
  };
  static constexpr size_t kImix = 0;

  Task task;
  size_t frame_size = 64;  // on the LAN
  size_t flows = 1000;
  size_t peers = 1;
  size_t lcores = 1;

  std::string name() const;
};

// Programs differ in whether they count a hop.
bool is_same_but_for_ttl(ByteView got, ByteView wanted);

class GatewayTraffic {
 public:
  static constexpr size_t kDevices = 250;
  static constexpr const char* kLan = "192.168.0.0/16";
  static constexpr const char* kLanAddress = "192.168.0.1";
  static constexpr const char* kUplinkAddress = "198.51.100.2";

  explicit GatewayTraffic(const GatewayCase& setting);

  static IpAddress device(size_t number) { return mapped(0xc0a80101 + number); }
  static MacAddress device_mac(size_t number) {
    return {0x02, 0xde, 0, 0, 0, static_cast<uint8_t>(number)};
  }

  const GatewayCase& setting() const { return setting_; }
  const std::vector<KeyPair>& peers() const { return peers_; }
  // By which the gateway knows each peer, if their sessions are opened in this order.
  const std::vector<IpAddress>& peer_addresses() const { return peer_addresses_; }
  size_t peer_of(size_t flow) const { return flow % peers_.size(); }

  // As the flow enters the gateway's IP stack.
  FiveTuple tuple_of(size_t flow) const;
  // The flow's packet, with these addresses and ports. Its checksums are made anew.
  Bytes packet(size_t flow, const FiveTuple& tuple, uint8_t time_to_live = 64) const;
  Bytes packet(size_t flow) const { return packet(flow, tuple_of(flow)); }
  // Nothing if it is none of these packets.
  std::optional<size_t> flow_of(ByteView packet) const;

  // One frame for each flow that comes on this queue of the LAN's port.
  std::vector<Bytes> lan_frames(size_t queue) const;

 private:
  const GatewayCase setting_;
  std::vector<KeyPair> peers_;
  std::vector<IpAddress> peer_addresses_;
};

Bytes ipv4_frame(const MacAddress& to, const MacAddress& from, ByteView packet);

}  // namespace hopstack
