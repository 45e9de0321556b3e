// All the ways into and out of one lcore that do not go through a port.
#pragma once

#include "dataplane/forward/packet_sink.h"
#include "dataplane/sync/capture.h"
#include "dataplane/sync/rings.h"
#include "proto/base/doorbell.h"

namespace hopstack {

// Packets on their way from an lcore to Linux, whose TAPs the first lcore serves.
struct ExceptionQueue {
  // By Priority. All packets of a flow take the second, so that they stay in order.
  static constexpr std::array<unsigned, 2> kSizes{256, 2048};
  // So many places in the second are only for the flows that have been running.
  static constexpr unsigned kReserved = 1536;

  explicit ExceptionQueue(Priority priority) : ring(kSizes[index_of(priority)]) {}

  MbufRing ring;
  uint64_t added = 0;  // for the lcore that adds
  // How many have been taken, and how many of those Linux is known to be done with.
  alignas(64) uint64_t taken = 0;
  std::atomic<uint64_t> done = 0;
};

struct Mailbox {
  static constexpr unsigned kHandoffSize = 512;

  explicit Mailbox(size_t lcores) {
    for (size_t i = 0; i < lcores; ++i) handoffs.emplace_back(kHandoffSize);
  }

  bool has_mail() const {
    return !orders.is_empty() || !std::ranges::all_of(handoffs, &MbufRing::is_empty);
  }
  bool has_exceptions() const {
    return !exceptions[0].ring.is_empty() || !exceptions[1].ring.is_empty();
  }

  std::array<MessageRing<Report>, 2> reports;  // by Priority
  std::array<ExceptionQueue, 2> exceptions{ExceptionQueue(Priority::kUrgent),
                                           ExceptionQueue(Priority::kBulk)};
  MessageRing<Order> orders;
  std::vector<MbufRing> handoffs;  // from each of the other lcores
  MessageRing<CapturedFrame> captured;
  Counter not_captured;
  Doorbell doorbell;
};

}  // namespace hopstack
