// Answers for the names under kMeshDomain, NODE and DEVICE.NODE, and for the mesh's addresses.
// Nothing is kept in a zone. A device is asked of its home each time, which tells only those who
// may reach it.
#pragma once

#include "controlplane/mesh/gateway/gateway.h"
#include "controlplane/mesh/gateway/node_names.h"
#include "controlplane/mesh/runtime/origin_limit.h"

namespace hopstack {

namespace wire::directory {
class DeviceQuery;
}

class Resolver {
 public:
  struct Answer {
    enum class Kind : uint8_t { kFound, kNoSuchName, kUnknown };

    Kind kind;
    std::vector<IpAddress> addresses;
    std::string name;  // of an address, with the domain
  };
  using Done = std::function<void(const Answer&)>;

  Resolver(Runtime& runtime, directory::Directory& directory, const Gateway& gateway);

  // Those that DHCP has given an address, and the fixed leases as the host sees them.
  void set_leases(std::vector<LanDevice> leases) { leases_ = std::move(leases); }
  // The fixed leases, and then the others. No two have one name.
  std::vector<LanDevice> devices() const;
  // Empty unless it has a lease.
  std::string describe(const Asker& asker) const;

  // `labels` are those before the domain, in lower case. `done` may be called from within.
  void resolve(std::span<const std::string> labels, Done done, const Asker& asker = {});
  void find_name(const IpAddress& address, Done done, const Asker& asker = {});
  void on_device_query(Address from, const wire::directory::DeviceQuery& query);

 private:
  struct DeviceLookup {
    Address home;
    Asker asker;
    Allowance* paid_from;
    Done done;
    std::optional<Retry> retry;
  };

  std::string own_label() const { return dns_label_of(runtime_.name, runtime_.self.address()); }
  directory::Records homes() const;
  std::optional<Address> owner_of(const IpAddress& address) const;
  Answer addresses_of(Address node, std::optional<IpAddress> lan_address) const;
  // The named devices, each with only the addresses that `asker` may know of.
  std::map<std::string, std::vector<IpAddress>> devices_for(Address asker) const;
  wire::directory::DeviceQuery answer_to(Address asker,
                                         const wire::directory::DeviceQuery& query) const;
  Answer read_answer(Address home, const wire::directory::DeviceQuery& answer) const;
  bool has_room_for(const Asker& asker) const;
  void ask(Address home, wire::directory::DeviceQuery query, const Asker& asker, Done done);
  void finish(uint64_t id, const Answer& answer);

  Runtime& runtime_;
  directory::Directory& directory_;
  const Gateway& gateway_;
  Allowance for_searches_;
  Allowance for_homes_;
  OriginLimit answers_;
  NodeNames nodes_;
  std::vector<LanDevice> leases_;
  std::map<uint64_t, DeviceLookup> device_lookups_;
};

}  // namespace hopstack
