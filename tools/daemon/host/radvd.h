// Runs radvd on the LAN, so that its devices take an address in the node's /64 and a route to the
// mesh. For one thread, with whose end radvd ends too.
#pragma once

#include "proto/base/clock.h"
#include "proto/ip/addresses.h"
#include "tools/linux/process.h"

namespace hopstack {

class Radvd {
 public:
  // Stops if `lan` is empty. Fails if radvd has ended, and starts it again on the next call.
  absl::Status advertise(const std::string& lan, Address self, const IpPrefixes& routes,
                         bool has_dns);
  // Readable when radvd has ended, or -1.
  int fd() const { return radvd_ != nullptr ? radvd_->fd() : -1; }

 private:
  void stop();

  std::string config_;
  std::unique_ptr<Child> radvd_;
};

}  // namespace hopstack
