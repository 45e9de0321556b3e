// Passes reports to the control plane, each kind at its own limited rate. One per lcore.
#pragma once

#include "dataplane/outlet.h"
#include "proto/token_bucket.h"

namespace hopstack {

class Reporter {
 public:
  Reporter(Outlet& outlet, DropCounters& drops) : outlet_(outlet), drops_(drops) {}

  void report(Time now, const Report& report, ByteView bytes = {});

 private:
  void pass(Time now, TokenBucket& limit, Lane lane, const Report& report, ByteView bytes);

  Outlet& outlet_;
  DropCounters& drops_;
  TokenBucket strangers_{5000, 4096};
  TokenBucket handshakes_{500, 512};
  TokenBucket letters_{2000, 1024};
  TokenBucket misses_{2000, 1024};
  TokenBucket errors_{1000, 256};
  TokenBucket unknown_sessions_{100, 128};
};

}  // namespace hopstack
