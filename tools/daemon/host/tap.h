// The interface through which the host's IP stack reaches the mesh.
#pragma once

#include "tools/linux/interfaces.h"

namespace hopstack {

class Tap {
 public:
  static absl::StatusOr<Tap> make(const std::string& name, int mtu, Address self);

  int fd() const { return descriptor_.get(); }
  int index() const { return index_; }
  const MacAddress& mac() const { return mac_; }

  // Gives the interface its address again, which it loses when it is set down. Fails if it is gone.
  absl::Status check() const;

 private:
  Descriptor descriptor_;
  std::string name_;
  int index_ = 0;
  Address self_;
  MacAddress mac_{};
};

}  // namespace hopstack
