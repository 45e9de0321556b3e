// How many bytes of each guest's one lcore has passed to the uplink and back. Any thread may read.
#pragma once

#include <cstdlib>
#include <memory>

#include "proto/planes/networks.h"
#include "proto/planes/queue.h"

namespace hopstack {

class GuestMeter {
 public:
  // `direction` is that of the guests' queue, whether there is one or not.
  Counter& bytes(GuestNumber guest, QueueId direction) const {
    return counters_.get()[2 * static_cast<size_t>(guest) + index_of(direction)];
  }

 private:
  struct Free {
    void operator()(Counter* counters) const { std::free(counters); }
  };

  // Pages that nothing writes to take no memory.
  const std::unique_ptr<Counter, Free> counters_{
      static_cast<Counter*>(std::calloc(2 * (size_t{UINT16_MAX} + 1), sizeof(Counter)))};
};

}  // namespace hopstack
