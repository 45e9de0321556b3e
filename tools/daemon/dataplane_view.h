// The lcores, the ports and the fast path as the API shows them.
#pragma once

#include "controlplane/api/daemon_parts.h"
#include "controlplane/host/view/tap.h"
#include "tools/daemon/fast_path.h"
#include "tools/daemon/ports.h"

namespace hopstack {

class RunningDataplane final : public DataplaneView {
 public:
  // `config` is as it was at the start.
  RunningDataplane(const Config& config, const Dataplane& dataplane, const Ports& ports,
                   const FastPath& fast_path, const Tap& tap)
      : config_(config), dataplane_(dataplane), ports_(ports), fast_path_(fast_path), tap_(tap) {}

  void describe(const Node& node, api::v1::Status& status) const override;
  ByteCounts guest_bytes(GuestNumber guest) const override {
    return {dataplane_.guest_bytes(guest, QueueId::kFromGuests),
            dataplane_.guest_bytes(guest, QueueId::kToGuests)};
  }
  void describe_flows(size_t limit, api::v1::Flows& flows) const override;
  std::unique_ptr<FrameCapture> capture(uint32_t ports) const override {
    return dataplane_.capture(ports);
  }

 private:
  void describe_port(const Node& node, PortId id, api::v1::Port& port) const;
  void describe_frames(const Node& node, api::v1::Status& status) const;
  void describe_fast_path(const Node& node, api::v1::FastPath& view) const;

  const Config& config_;
  const Dataplane& dataplane_;
  const Ports& ports_;
  const FastPath& fast_path_;
  const Tap& tap_;
};

}  // namespace hopstack
