// Flows between the hosts of a simulated mesh that behave as TCP Reno does: each keeps a window of
// packets under way, and halves that for a loss or a mark. Acknowledgements take no time.
#pragma once

#include <deque>

#include "proto/ip/ipv6.h"
#include "tests/mesh.h"

namespace hopstack {

class Transfers {
 public:
  static constexpr size_t kPacketSize = 1400;

  struct Flow {
    NodeIndex from;
    NodeIndex to;
    bool takes_marks = false;
    std::optional<Duration> every;  // if set, it sends at this pace whatever happens
    size_t size = kPacketSize;

    double window = 4;
    uint32_t sent = 0;
    uint32_t expected = 0;
    uint32_t recovers_at = 0;  // the window has been halved for all before it
    Time last_news;
    uint64_t lost = 0;
    uint64_t reordered = 0;
    uint64_t marked = 0;
    uint64_t received = 0;
    std::vector<Duration> delays;
    std::vector<NodeIndex> path;  // of its last packet
  };

  explicit Transfers(Mesh& mesh) : mesh_(mesh), network_(mesh.network()) {
    network_.on_host_packet = [this](NodeIndex, ByteView packet, const Network::Trace& trace) {
      take(packet, trace);
    };
  }
  Transfers(const Transfers&) = delete;
  Transfers& operator=(const Transfers&) = delete;
  ~Transfers() { network_.on_host_packet = nullptr; }

  // Returns the first.
  Flow& add(const std::string& from, const std::string& to, size_t count = 1) {
    flows.resize(flows.size() + count,
                 {.from = mesh_.index(from), .to = mesh_.index(to), .last_news = network_.now()});
    return flows[flows.size() - count];
  }
  Flow& add_pings(const std::string& from, const std::string& to) {
    Flow& flow = add(from, to);
    flow.every = 50ms;
    flow.size = 100;
    return flow;
  }

  // Each flow's counts are of this span alone. Returns the Mbit/s of all packets that have arrived.
  double run_for(Duration span) {
    for (Flow& flow : flows) {
      flow.lost = flow.reordered = flow.marked = flow.received = 0;
      flow.delays.clear();
    }
    for (const Time end = network_.now() + span; network_.now() < end; network_.run_for(1ms)) {
      for (size_t number = 0; number < flows.size(); ++number) send_due(number);
    }
    uint64_t bytes = 0;
    for (const Flow& flow : flows) bytes += flow.received * flow.size;
    return Rate::of(bytes, span).bits_per_second() / 1e6;
  }

  uint64_t total(uint64_t Flow::* count) const {
    uint64_t sum = 0;
    for (const Flow& flow : flows) sum += flow.*count;
    return sum;
  }
  size_t flows_through(const std::string& node) const {
    return std::ranges::count_if(flows, [&](const Flow& flow) {
      return std::ranges::count(flow.path, mesh_.index(node)) > 0;
    });
  }

  std::deque<Flow> flows;

 private:
  struct Body {
    uint32_t ports;  // the flow's number, from 1
    uint32_t sequence;
    Time sent;
  };

  void send_due(size_t number) {
    Flow& flow = flows[number];
    const Time now = network_.now();
    if (flow.every) {
      for (; flow.last_news <= now; flow.last_news += *flow.every) send(number);
      return;
    }
    if (now - flow.last_news > 1s) {
      flow.lost += flow.sent - std::exchange(flow.expected, flow.sent);
      flow.window = 2;
      flow.last_news = now;
    }
    while (flow.sent - flow.expected < flow.window) send(number);
  }

  void send(size_t number) {
    Flow& flow = flows[number];
    Bytes packet = copy_of(bytes_of(make_ipv6_header(network_.address(flow.from).host(),
                                                     network_.address(flow.to).host(), 17,
                                                     flow.size - sizeof(Ipv6Header))));
    if (flow.takes_marks) packet[1] |= 0x20;
    append(packet, bytes_of(Body{static_cast<uint32_t>(number + 1), flow.sent++, network_.now()}));
    packet.resize(flow.size);
    network_.send_packet(flow.from, packet);
  }

  void take(ByteView packet, const Network::Trace& trace) {
    if (packet[offsetof(Ipv6Header, next_header)] != 17) return;
    const auto body = load<Body>(&packet[sizeof(Ipv6Header)]);
    Flow& flow = flows.at(body.ports - 1);
    ++flow.received;
    flow.delays.push_back(network_.now() - body.sent);
    flow.path = trace.nodes;
    if (body.sequence < flow.expected) return void(++flow.reordered);
    const bool is_marked = (packet[1] & 0x30) == 0x30;
    const uint32_t missing = body.sequence - std::exchange(flow.expected, body.sequence + 1);
    flow.marked += is_marked ? 1 : 0;
    flow.lost += missing;
    if (flow.every) return;
    flow.last_news = network_.now();
    if ((is_marked || missing > 0) && body.sequence >= flow.recovers_at) {
      flow.window = std::max(flow.window / 2, 2.0);
      flow.recovers_at = flow.sent;
    } else {
      flow.window =
          std::min(flow.window + (flow.recovers_at == 0 ? 1 : 1 / flow.window), kLargestWindow);
    }
  }

  // It keeps a link without a rate from taking the test's time.
  static constexpr double kLargestWindow = 100;

  Mesh& mesh_;
  Network& network_;
};

inline double percentile_ms(std::vector<Duration> delays, double share) {
  std::ranges::sort(delays);
  return in_milliseconds(
      delays.at(static_cast<size_t>(share * static_cast<double>(delays.size() - 1))));
}

}  // namespace hopstack
