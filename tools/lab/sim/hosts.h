// The hosts at the nodes of a simulation: flows that answer each packet at the moment it arrives.
#pragma once

#include "proto/wire/address.h"
#include "tools/lab/sim/network.h"

namespace hopstack {

// What carries packets from host to host, in virtual time.
class IpNetwork {
 public:
  virtual ~IpNetwork() = default;

  virtual Time now() const = 0;
  virtual Ipv6Address address_of(NodeIndex host) const = 0;
  virtual size_t mtu() const = 0;
  virtual void send(NodeIndex from, ByteView packet) = 0;
  // Returns early with the first packets that arrive.
  virtual std::vector<Bytes> run_until(Time until) = 0;
};

// It has the network's on_host_packet for as long as it lives.
class MeshOfHosts : public IpNetwork {
 public:
  explicit MeshOfHosts(Network& network);
  MeshOfHosts(const MeshOfHosts&) = delete;
  MeshOfHosts& operator=(const MeshOfHosts&) = delete;
  ~MeshOfHosts() override { network_.on_host_packet = nullptr; }

  Time now() const override { return network_.now(); }
  Ipv6Address address_of(NodeIndex host) const override { return network_.address(host).host(); }
  size_t mtu() const override { return Config().mtu; }
  void send(NodeIndex from, ByteView packet) override { network_.send_packet(from, packet); }
  std::vector<Bytes> run_until(Time until) override;

 private:
  Network& network_;
  std::vector<Bytes> arrived_;
};

// Both ends of a flow, from a client to a server.
class HostFlow {
 public:
  enum class End : uint8_t { kClient, kServer };

  // What a flow sends through. Its packets look like TCP, with ports of the flow's own.
  class Socket {
   public:
    Socket(IpNetwork& network, NodePair hosts, uint16_t port)
        : network_(network), hosts_(hosts), port_(port), mtu_(network.mtu()) {}

    Time now() const { return network_.now(); }
    size_t mtu() const { return mtu_; }
    void lower_mtu(size_t mtu) { mtu_ = std::min(mtu_, mtu); }
    // The packet has `size` bytes in all, or as many as the body needs. That of an
    // acknowledgement stands in the place of options.
    void send(End from, ByteView body, size_t size, bool is_acknowledgement = false);

   private:
    IpNetwork& network_;
    const NodePair hosts_;
    const uint16_t port_;
    size_t mtu_;
  };

  virtual ~HostFlow() = default;

  virtual void take(Socket& socket, End at, ByteView body) = 0;
  // Sends what is due, and returns when there will be more.
  virtual Time send_due(Socket& socket) = 0;
};

class Hosts {
 public:
  explicit Hosts(std::unique_ptr<IpNetwork> network) : network_(std::move(network)) {}

  template <typename Kind, typename... Arguments>
  Kind& add(NodePair hosts, Arguments... arguments) {
    auto flow = std::make_unique<Kind>(std::move(arguments)...);
    Kind& added = *flow;
    connect(hosts, std::move(flow));
    return added;
  }

  Time now() const { return network_->now(); }
  void run_until(Time until);

  // For those that are of none of these flows.
  std::function<void(ByteView packet)> on_other_packet;

 private:
  struct Connection {
    std::unique_ptr<HostFlow> flow;
    HostFlow::Socket socket;
    Time due;
  };

  void connect(NodePair hosts, std::unique_ptr<HostFlow> flow);
  // Null unless the packet is of one of these flows.
  Connection* connection_of(ByteView packet);
  void take(ByteView packet);

  std::unique_ptr<IpNetwork> network_;
  std::vector<Connection> connections_;
};

}  // namespace hopstack
