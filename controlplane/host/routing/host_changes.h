// The changes to the host that would outlast the daemon. Each is noted in a file before it is made,
// so that it can be taken back even after a crash.
#pragma once

#include "controlplane/host/linux/files.h"
#include "controlplane/host/view/situation.h"
#include "proto/base/status.h"

namespace hopstack {

struct HostChange {
  enum class Kind : uint8_t {
    kUp,                 // of the interface `target`
    kSysctl,             // `target` lies under /proc/sys/net
    kAddress,            // `value`, with its prefix length, on the interface `target`
    kDefaultRouteRules,  // for the family "ipv4" or "ipv6"
    kPrefixRule,         // the same; the mesh's table is emptied when it goes
    kIpv4Forwarding,     // of what arrives on the interface `target`
    kIpv6Forwarding,     // which has only one switch, for the `target` "all"
    kRoute,              // to the prefix `value`, on the interface `target`
  };

  Kind kind;
  std::string target;
  std::string value = "-";

  std::string description() const;
  auto operator<=>(const HostChange&) const = default;
};

class HostChanges {
 public:
  // Takes back what an earlier daemon has left in `journal`.
  explicit HostChanges(fs::path journal);
  HostChanges(const HostChanges&) = delete;
  HostChanges& operator=(const HostChanges&) = delete;
  ~HostChanges();

  // Makes these hold, in this order, and takes back all others. It goes on after a failure. Those
  // that held before and had to be made again are described in `put_back`.
  absl::Status keep(const std::vector<HostChange>& wanted, std::vector<std::string>& put_back);
  // Whether the settings among them still hold. The kernel does not tell when some change.
  bool settings_hold() const;
  OriginalSettings original_settings(const HostView& host) const;

 private:
  // What the setting would be without the daemon.
  std::string original_sysctl(const std::string& path) const;
  bool is_noted(const HostChange& change) const;
  void take_back_all_but(const std::vector<HostChange>& wanted);
  // True if anything has changed.
  absl::StatusOr<bool> make(const HostChange& change);
  void save() const;

  const fs::path journal_;
  std::vector<std::pair<HostChange, std::string>> made_;  // in order, each with the value before
  std::vector<HostChange> kept_;
};

}  // namespace hopstack
