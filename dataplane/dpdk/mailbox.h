// All the ways into and out of one lcore that do not go through a port.
#pragma once

#include "dataplane/dpdk/capture.h"
#include "dataplane/dpdk/doorbell.h"
#include "dataplane/dpdk/rings.h"
#include "proto/handover.h"

namespace hopstack {

struct Mailbox {
  static constexpr unsigned kHandoffSize = 512;

  explicit Mailbox(size_t lcores) {
    for (size_t i = 0; i < lcores; ++i) handoffs.emplace_back(sizeof(void*), kHandoffSize);
  }

  bool has_mail() const {
    return !orders.is_empty() || !std::ranges::all_of(handoffs, &Ring::is_empty);
  }

  std::array<MessageRing<Report>, 2> reports;  // by Lane
  MessageRing<Order> orders;
  std::vector<Ring> handoffs;  // mbufs from each of the other lcores
  MessageRing<CapturedFrame> captured;
  Counter not_captured;
  Doorbell doorbell;
};

}  // namespace hopstack
