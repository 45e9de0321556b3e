// Answers for the names under kMeshDomain: NODE, and DEVICE.NODE. Nothing is kept in a zone. A
// device's name is asked of its home each time, which tells only those who may reach it.
#pragma once

#include "controlplane/gateway/gateway.h"

namespace hopstack {

namespace wire::directory {
class DeviceQuery;
}

class Resolver {
 public:
  static constexpr size_t kMaxLookups = 8;
  static constexpr size_t kMaxDeviceQueries = 64;

  struct Answer {
    enum class Kind : uint8_t { kFound, kNoSuchName, kUnknown };

    Kind kind;
    std::vector<IpAddress> addresses;
  };
  using Done = std::function<void(const Answer&)>;

  Resolver(Runtime& runtime, directory::Directory& directory, const Gateway& gateway)
      : runtime_(runtime), directory_(directory), gateway_(gateway) {}

  // Those that DHCP has given an address.
  void set_leases(std::vector<LanDevice> leases) { leases_ = std::move(leases); }
  // The fixed leases, and then the others. No two have one name.
  std::vector<LanDevice> devices() const;

  // `labels` are those before the domain, in lower case. `done` may be called from within.
  void resolve(std::span<const std::string> labels, Done done);
  void on_device_query(Address from, const wire::directory::DeviceQuery& query);

 private:
  struct DeviceLookup {
    Address home;
    Done done;
    std::optional<Retry> retry;
  };

  Answer addresses_of(Address node, std::optional<IpAddress> lan_address) const;
  void look_up_node(const std::string& name, Done done);
  void ask_for_device(Address home, const std::string& name, Done done);
  void finish(uint64_t id, const Answer& answer);
  std::optional<IpAddress> own_device(const std::string& name) const;

  Runtime& runtime_;
  directory::Directory& directory_;
  const Gateway& gateway_;
  std::vector<LanDevice> leases_;
  size_t lookups_ = 0;
  std::map<uint64_t, DeviceLookup> device_lookups_;
};

}  // namespace hopstack
