// What the kernel tells of its packet filters.
#pragma once

#include <map>
#include <set>

#include "controlplane/host/linux/netlink_socket.h"

namespace hopstack {

inline constexpr std::string_view kOwnTable = "hopstack";
inline constexpr std::string_view kFallbackTable = "hopstack_fallback";

// One that hangs on a hook, in a table that is not the daemon's.
struct ForeignChain {
  std::string description() const;
  bool operator==(const ForeignChain&) const = default;

  std::string table;
  std::string name;
  uint8_t family;
  uint32_t hook;
  std::string device;  // if it is on a single one
  bool is_for_nat;
  bool has_rules;
  bool drops_by_default;
};
absl::StatusOr<std::vector<ForeignChain>> foreign_chains();

// Its changes come without notice.
bool has_legacy_iptables();

// The packets of each named counter in kOwnTable, which then counts from zero again.
std::map<std::string, uint64_t> take_own_counters();
// The devices that kOwnTable holds back for scanning.
std::set<MacAddress> own_scanners();

}  // namespace hopstack
