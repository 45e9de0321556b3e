// What the operator is told of neighbours that get no link, and of links that lose data.
#pragma once

#include "controlplane/mesh/links/link.h"

namespace hopstack {

class PortWarnings {
 public:
  PortWarnings(Runtime& runtime, PortId id, const PortConfig& config)
      : runtime_(runtime), config_(config), id_(id) {}

  // `way_back` counts on the UDP port alone.
  void on_wrong_key(const MacAddress& sender, const UdpPath& way_back);
  void on_right_key(const MacAddress& sender) {
    if (has_wrong_key_ == sender) forget_wrong_key();
  }
  void forget_wrong_key();
  void on_other_version(ByteView frame, const UdpPath& way_back);

 private:
  std::string name_of(const MacAddress& sender, const UdpPath& way_back) const;

  Runtime& runtime_;
  const PortConfig& config_;
  const PortId id_;
  std::optional<MacAddress> has_wrong_key_;
};

std::optional<std::string> warning_of_loss(const Link& link);

}  // namespace hopstack
