// Runs radvd on the LAN, so that its devices take an address in the node's /64 and a route to the
// mesh. For one thread, with whose end radvd ends too.
#pragma once

#include "proto/base/clock.h"
#include "proto/ip/addresses.h"
#include "tools/linux/files.h"
#include "tools/linux/process.h"

namespace hopstack {

class Radvd {
 public:
  // Its files are `stem` with an ending.
  explicit Radvd(const std::string& stem)
      : config_file_(stem + ".conf"), pid_file_(stem + ".pid") {}
  Radvd(const Radvd&) = delete;
  Radvd& operator=(const Radvd&) = delete;
  ~Radvd() { stop(); }

  // Stops if `lan` is empty. Fails if radvd has ended, and starts it again on the next call.
  absl::Status advertise(const std::string& lan, Address self, const IpPrefixes& routes);
  // Readable when radvd has ended, or -1.
  int fd() const { return radvd_ != nullptr ? radvd_->fd() : -1; }

 private:
  void stop();

  const std::string config_file_;
  const std::string pid_file_;
  std::string config_;
  std::unique_ptr<Child> radvd_;
};

}  // namespace hopstack
