// Finds what a link really carries, by padded probes: its MTU, and whether it takes trains. A
// switch, a VLAN tag or a firewall can make that less than both ends believe, and neither is told.
//
// A padded probe counts as lost only when a small one that followed it has been answered.
#pragma once

#include <vector>

#include "controlplane/mesh/links/delivery.h"
#include "proto/wire/frame.h"

namespace hopstack {

class MtuSearch {
 public:
  uint16_t mtu() const { return mtu_; }
  bool takes_trains() const { return takes_trains_; }

  // Takes the ends' word for it until a search shows otherwise.
  void set_ceiling(Time now, uint16_t ceiling);
  // The link has carried a frame of this size.
  void on_frame(Time now, size_t size);
  bool has_searched() const { return last_search_ != kLongAgo; }
  void put_off_until(Time at) { next_round_ = at; }

  Time next_round() const { return next_round_; }
  // The sizes to try now. Nothing while the last ones wait for a small probe.
  std::optional<std::vector<uint16_t>> take_round(Time now, const LinkDelivery& delivery);
  void on_passed(uint32_t size);

  // Whether to send a probe as a train now.
  bool take_train_test(Time now, const LinkDelivery& delivery);
  void on_train_passed();
  void on_answer(const LinkDelivery& delivery);

 private:
  Time next_round_ = kNever;
  Time last_search_ = kLongAgo;
  Time last_train_test_ = kLongAgo;
  // The numbers of the small probes that follow them.
  uint64_t after_round_ = 0;
  uint64_t after_train_ = 0;  // zero once the train has passed
  uint16_t mtu_ = kMinMtu;
  uint16_t ceiling_ = kMinMtu;
  uint16_t passed_ = 0;
  uint8_t round_ = 0;
  bool takes_trains_ = false;
};

}  // namespace hopstack
