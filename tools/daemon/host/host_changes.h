// The changes to the host that would outlast the daemon. Each is noted in a file before it is made,
// so that it can be taken back even after a crash.
#pragma once

#include <map>

#include "proto/base/status.h"
#include "tools/linux/files.h"

namespace hopstack {

struct HostChange {
  enum class Kind : uint8_t {
    kUp,       // of the interface `target`
    kSysctl,   // `target` lies under /proc/sys/net
    kAddress,  // `value`, with its prefix length, on the interface `target`
    kRules,    // policy_rules(), for the family "ipv4" or "ipv6"
  };

  Kind kind;
  std::string target;
  std::string value = "-";

  auto operator<=>(const HostChange&) const = default;
};

class HostChanges {
 public:
  // Takes back what an earlier daemon has left in `journal`.
  explicit HostChanges(fs::path journal);
  HostChanges(const HostChanges&) = delete;
  HostChanges& operator=(const HostChanges&) = delete;
  ~HostChanges();

  // Makes these hold, in this order, and takes back all others. It goes on after a failure.
  absl::Status keep(const std::vector<HostChange>& wanted);
  // What the setting would be without the daemon.
  std::string original_sysctl(const std::string& path) const;

 private:
  absl::Status make(const HostChange& change);
  absl::Status save() const;

  const fs::path journal_;
  std::vector<std::pair<HostChange, std::string>> made_;  // in order, each with the value before
};

}  // namespace hopstack
