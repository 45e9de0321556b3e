// Hosts of a simulated mesh that answer pings.
#pragma once

#include "proto/ip/ipv6.h"
#include "tools/lab/rig/jumps.h"
#include "tools/lab/sim/experiment.h"

namespace hopstack {

class Pings : public JumpingMesh {
 public:
  struct Ping {
    NodePair pair;
    Time sent;
    std::vector<Time> answers;
  };

  explicit Pings(Network& network, size_t size = kPingSize) : network_(network), size_(size) {
    network.on_transmission = [this](NodeIndex, PortId, ByteView frame) { bytes_ += frame.size(); };
    network.on_host_packet = [this](NodeIndex node, ByteView packet, const Network::Trace&) {
      if (packet.size() == sizeof(Ipv6Header) + sizeof(uint64_t) + size_)
        arrived_.emplace_back(node, load<uint64_t>(&packet[sizeof(Ipv6Header)]));
    };
  }
  Pings(const Pings&) = delete;
  Pings& operator=(const Pings&) = delete;
  ~Pings() override {
    network_.on_transmission = nullptr;
    network_.on_host_packet = nullptr;
  }

  void send(NodePair pair) {
    all_.push_back({pair, network_.now()});
    send(pair.first, pair.second, all_.size() - 1);
  }
  void send_every(Duration interval, NodePair pair, int count) {
    for (; count > 0; --count, wait(interval)) send(pair);
  }

  void wait(Duration span) override {
    for (const Time end = network_.now() + span; network_.now() < end;) {
      network_.run_until(std::min(end, network_.now() + 1ms));
      for (const auto& [node, number] : std::exchange(arrived_, {})) {
        Ping& ping = all_.at(number);
        node == ping.pair.second ? send(node, ping.pair.first, number)
                                 : ping.answers.push_back(network_.now());
      }
    }
  }

  absl::Status set_radio_pairs(const std::vector<NodePair>& pairs) override {
    network_.set_radio_pairs(pairs);
    return absl::OkStatus();
  }
  size_t ping(const std::vector<NodePair>& pairs) override {
    const auto first = std::ssize(all_);
    for (const NodePair& pair : pairs) send(pair);
    wait(kTimeToAnswer);
    return std::count_if(all_.begin() + first, all_.end(),
                         [](const Ping& one) { return !one.answers.empty(); });
  }
  double bytes_sent() override { return static_cast<double>(bytes_); }

  const std::vector<Ping>& all() const { return all_; }
  // Those that have had no answer, or more than one.
  size_t faults() const {
    return std::ranges::count_if(all_, [](const Ping& one) { return one.answers.size() != 1; });
  }
  Duration longest_gap() const {
    std::vector<Time> answers;
    for (const Ping& one : all_)
      answers.insert(answers.end(), one.answers.begin(), one.answers.end());
    std::ranges::sort(answers);
    Duration longest{};
    for (size_t i = 1; i < answers.size(); ++i)
      longest = std::max(longest, answers[i] - answers[i - 1]);
    return longest;
  }

 private:
  void send(NodeIndex from, NodeIndex to, uint64_t number) {
    Bytes payload = copy_of(bytes_of(number));
    payload.resize(sizeof number + size_);
    network_.send_packet(from, make_packet(network_.address(from), network_.address(to), payload));
  }

  Network& network_;
  const size_t size_;
  uint64_t bytes_ = 0;
  std::vector<Ping> all_;
  std::vector<std::pair<NodeIndex, uint64_t>> arrived_;
};

}  // namespace hopstack
