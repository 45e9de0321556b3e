// The bytes that one lcore has put on each link and has had from it, control frames aside. Any
// thread may read them. What the two ends of a link count differs by what that has lost.
#pragma once

#include <vector>

#include "proto/base/growth.h"
#include "proto/base/rate.h"
#include "proto/planes/drop.h"
#include "proto/wire/address.h"

namespace hopstack {

class LinkMeter {
 public:
  struct Counts {
    Counter sent;
    Counter received;
  };

  // Other threads may read only if this has been called for all links before they began.
  void make_room_for(size_t links) {
    if (links > counts_.size()) [[unlikely]]
      grow_to(counts_, links);
  }
  // Indexed as Tables::links() is.
  Counts* data() { return counts_.data(); }
  Counts& operator[](Label link) { return counts_[index_of(link)]; }

  ByteCounts of(Label link) const {
    if (index_of(link) >= counts_.size()) return {};
    return {counts_[index_of(link)].sent.get(), counts_[index_of(link)].received.get()};
  }

 private:
  std::vector<Counts> counts_;
};

}  // namespace hopstack
