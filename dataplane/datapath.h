// The data plane without its I/O: it acts on the forwarding step's verdicts, and joins that step
// to the edge and the control plane. Each lcore has one, and so has each box in the simulator.
//
// A function that returns a port has left a frame in the caller's buffer, to be sent from there
// without a copy. Otherwise the buffer is free again.
#pragma once

#include <optional>

#include "dataplane/edge/edge.h"
#include "dataplane/forward/reporter.h"
#include "dataplane/forward/step.h"

namespace hopstack {

class Datapath {
 public:
  Datapath(PacketSink& sink, Counters& counters, size_t reassembly_slots = 0, LcoreRank lcore = {})
      : sink_(sink),
        counters_(counters),
        reporter_(sink, counters),
        edge_(sink, reporter_, counters, reassembly_slots, lcore) {}

  // For an lcore, which must not allocate later.
  void reserve() { reporter_.reserve(); }

  // Sets the tables and the time for the calls that follow. Frames may have waited for the lcore
  // for as long as `lag`.
  void begin(const Tables& tables, Time now, Duration lag = {}) {
    lag_ = lag;
    tables_ = &tables;
    now_ = now;
    counters_.links.make_room_for(tables.links().size());
    period_ = static_cast<uint32_t>(now.time_since_epoch() / kBusyPeriod) +
              kRouteBusyInterval / kBusyPeriod;
  }

  std::optional<PortId> from_port(Buffer& frame, const Ingress& ingress);
  std::optional<PortId> from_host(Buffer& packet);
  std::optional<PortId> from_control(const Order& order, Buffer& bytes);

  // The steps of from_host(), for bursts: accept(), encapsulate(), seal() and forward_own().
  // `before_fragment` is called before each fragment of a packet that has to be split is sent.
  std::optional<Edge::Accepted> accept(Buffer& packet, absl::FunctionRef<void()> before_fragment);
  bool encapsulate(const Edge::Accepted& accepted, Buffer& packet) {
    if (!edge_.encapsulate(now_, *tables_, accepted, packet)) return false;
    note_busy(*accepted.outbound.route, packet.header());
    return true;
  }
  std::optional<PortId> forward_own(Buffer& frame) {
    if (const LinkEntry* link = try_next_label(frame.data, frame.size, tables_->links())) {
      note_sent(*link, frame);
      return link->port;
    }
    return act_on(forward(frame, *tables_), frame);
  }

  // The steps of from_port() for a data frame that ends here.
  const Session* decapsulate(Buffer& frame) {
    return edge_.decapsulate(now_, *tables_, frame, [this](Buffer& answer) { send_copy(answer); });
  }
  bool admit(Address peer, GuestNumber guest, ByteSpan packet) {
    return edge_.admit(now_, *tables_, peer, guest, packet);
  }

  // What LinkEntry::busy_mark is for a link on `port` that has been reported in this period.
  uint32_t busy_mark(PortId port) const { return period_ << 8 | index_of(port); }
  LinkMeter& meter() { return counters_.links; }
  // These tell the control plane, once in a while, that a link or a route carries traffic. The
  // first counts the frame too.
  void note_sent(const LinkEntry& link, const Buffer& frame) {
    meter().data()[&link - tables_->links().data()].sent.add(frame.size);
    if (__atomic_load_n(&link.busy_mark, __ATOMIC_RELAXED) != busy_mark(link.port)) [[unlikely]]
      report_busy(link, frame.header());
  }
  void note_busy(const RouteEntry& route, const FrameHeader& frame) {
    if (route.report_use &&
        static_cast<uint16_t>(period_ - __atomic_load_n(&route.busy_in, __ATOMIC_RELAXED)) >=
            kRouteBusyInterval / kBusyPeriod &&
        now_ >= next_route_report_) [[unlikely]] {
      report_busy(route, frame.destination());
    }
  }

 private:
  std::optional<Edge::Accepted> accept_any(Buffer& packet,
                                           absl::FunctionRef<void()> before_fragment);
  std::optional<PortId> send_packet(const std::optional<Edge::Accepted>& accepted, Buffer& packet);
  std::optional<PortId> act_on(Verdict verdict, Buffer& frame);
  void send_copy(Buffer& frame);
  void deliver(Buffer& frame);
  [[gnu::noinline]] void report_busy(const RouteEntry& route, Address destination);
  void report_busy(const LinkEntry& link, const FrameHeader& frame);

  PacketSink& sink_;
  Counters& counters_;
  const Tables* tables_ = nullptr;
  Time now_;
  Duration lag_{};
  uint32_t period_ = 0;
  TokenBucket route_reports_{10'000, 256};
  Time next_route_report_ = kLongAgo;
  Reporter reporter_;
  Edge edge_;
};

}  // namespace hopstack
