// The interface through which the host's IP stack reaches the mesh.
#pragma once

#include <atomic>
#include <memory>

#include "controlplane/host/linux/interfaces.h"
#include "proto/base/bytes.h"

namespace hopstack {

class Tap {
 public:
  static absl::StatusOr<Tap> make(const std::string& name, int mtu, Address self);

  int fd() const { return descriptor_.get(); }
  int index() const { return index_; }
  const MacAddress& mac() const { return mac_; }

  const std::string& name() const { return name_; }

  // Fails if the interface is gone.
  absl::Status check() const;
  // Gives it its settings and its address, if it lacks any. True if it did. Whether it is up is
  // left to the operator.
  absl::StatusOr<bool> restore() const;
  // Gives the host an IP packet as if it came from the mesh.
  void inject(ByteView packet) const;
  // Any thread.
  uint64_t injected() const { return *injected_; }

 private:
  Descriptor descriptor_;
  std::string name_;
  int index_ = 0;
  int mtu_ = 0;
  Address self_;
  MacAddress mac_{};
  std::unique_ptr<std::atomic<uint64_t>> injected_ = std::make_unique<std::atomic<uint64_t>>();
};

}  // namespace hopstack
