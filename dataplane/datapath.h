// The data plane without its I/O: it acts on the forwarding step's verdicts, and joins that step
// to the edge and the control plane. Each lcore has one, and so has each box in the simulator.
//
// A function that returns a port has left a frame in the caller's buffer, to be sent from there
// without a copy. Otherwise the buffer is free again.
#pragma once

#include <optional>

#include "dataplane/edge/edge.h"
#include "dataplane/forward.h"
#include "dataplane/reporter.h"

namespace hopstack {

class Datapath {
 public:
  Datapath(Outlet& outlet, size_t reassembly_slots)
      : outlet_(outlet),
        reporter_(outlet, drops_),
        edge_(outlet, reporter_, drops_, reassembly_slots) {}

  // Sets the tables and the time for the calls that follow.
  void begin(const Tables& tables, Time now) {
    tables_ = &tables;
    now_ = now;
    period_ = static_cast<uint32_t>(now.time_since_epoch() / kBusyPeriod) + 1;
  }

  std::optional<PortId> from_port(Buffer& frame, const Ingress& ingress);
  std::optional<PortId> from_host(Buffer& packet);
  std::optional<PortId> from_control(const Order& order, Buffer& bytes);

  // Tells the control plane, once a period, that a link carries traffic.
  void note_busy(const LinkEntry& link) {
    if (__atomic_load_n(&link.busy_in, __ATOMIC_RELAXED) != period_) [[unlikely]] {
      report_busy(link);
    }
  }

  DropCounters& drops() { return drops_; }
  const DropCounters& drops() const { return drops_; }

 private:
  static constexpr Duration kBusyPeriod = 250ms;

  std::optional<PortId> send_packet(Buffer& packet);
  std::optional<PortId> act_on(Verdict verdict, Buffer& frame);
  std::optional<PortId> forward_own(Buffer& frame) {
    return act_on(forward(frame, *tables_), frame);
  }
  void deliver(Buffer& frame);
  void note_busy(const RouteEntry& route, Address destination);
  void report_busy(const LinkEntry& link);

  Outlet& outlet_;
  const Tables* tables_ = nullptr;
  Time now_;
  uint32_t period_ = 0;
  DropCounters drops_;
  Reporter reporter_;
  Edge edge_;
};

}  // namespace hopstack
