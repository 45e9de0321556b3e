// Two real lcores on ring devices that loop frames back, with a socket in place of the TAP.
#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/lcore/dataplane.h"
#include "proto/base/descriptor.h"

namespace hopstack {

// DPDK starts only once in a process, so all tests share one data plane.
class LoopedDataplane {
 public:
  static constexpr Address kSelf{1};
  static constexpr MacAddress kMac{2, 0, 0, 0, 0, 1};
  static constexpr size_t kPorts = 3;

  static LoopedDataplane& get();
  // The node is its own neighbour on each port.
  static update::SetLink loop_on(size_t port);

  Dataplane* operator->() const { return dataplane_.get(); }
  void send_from_host(ByteView ipv6_packet) const;
  std::optional<Bytes> receive_at_host() const;
  // Passes on the reports meanwhile. It fails the test after a minute.
  void wait_until(absl::FunctionRef<bool()> condition,
                  absl::FunctionRef<void(const Report&, ByteView)> take) const;

 private:
  LoopedDataplane();

  Descriptor host_end_;
  Descriptor lcores_end_;
  std::unique_ptr<Dataplane> dataplane_;
};

}  // namespace hopstack
