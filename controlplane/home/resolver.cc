#include "controlplane/home/resolver.h"

#include "controlplane/paths/session_message.h"
#include "proto/directory.pb.h"

namespace hopstack {
namespace {

using enum Resolver::Answer::Kind;

constexpr Duration kAskHomeEvery = 700ms;
constexpr int kMaxDeviceTries = 4;

void send_device_query(Runtime& runtime, Address to, const wire::directory::DeviceQuery& query) {
  wire::directory::Publication message;
  *message.mutable_device() = query;
  send_session_message(runtime, to, message.SerializeAsString());
}

Resolver::Answer answer_with(std::optional<IpAddress> address) {
  return address ? Resolver::Answer{kFound, {*address}} : Resolver::Answer{kNoSuchName};
}

}  // namespace

std::vector<LanDevice> Resolver::devices() const {
  const LanServices& services = gateway_.config().services;
  std::vector<LanDevice> all = services.leases;
  std::set<std::string> names;
  for (const LanDevice& fixed : all) names.insert(fixed.name);
  for (LanDevice device : leases_) {
    if (!services.dhcp || !services.ipv4 ||
        !services.ipv4->network.holds({device.address, IpPrefix::kBits}) ||
        std::ranges::count(services.leases, device.mac, &LanDevice::mac) > 0) {
      continue;
    }
    if (!names.insert(device.name).second) device.name.clear();
    all.push_back(std::move(device));
  }
  return all;
}

std::optional<IpAddress> Resolver::own_device(const std::string& name) const {
  const std::vector<LanDevice> all = devices();
  const auto found = std::ranges::find(all, name, &LanDevice::name);
  return found != all.end() && !name.empty() ? std::optional(found->address) : std::nullopt;
}

void Resolver::resolve(std::span<const std::string> labels, Done done) {
  if (labels.empty() || labels.size() > 2) return done({labels.empty() ? kFound : kNoSuchName});
  // Browsers would take their proxy from whoever has that name.
  if (labels[0] == "wpad") return done({kNoSuchName});
  const bool is_node = labels.size() == 1;
  const Address self = runtime_.self.address();
  if (labels.back() == dns_label_of(runtime_.name, self)) {
    const std::optional<InterfaceAddress>& lan = gateway_.config().services.ipv4;
    return done(is_node ? addresses_of(self, lan ? std::optional(lan->address) : std::nullopt)
                        : answer_with(own_device(labels[0])));
  }

  directory::Records homes = directory_.watched().under({directory::Kind::kPrefixes});
  std::erase_if(homes, [&](const directory::Record& home) {
    return dns_label_of(home.entry.name, home.owner) != labels.back();
  });
  // Of several, one may be the record that a box has left behind when it was set up afresh.
  if (homes.size() != 1)
    return is_node ? look_up_node(labels[0], std::move(done)) : done({kNoSuchName});
  const directory::Record& home = homes.front();
  if (is_node) return done(addresses_of(home.owner, home.entry.lan_address));
  home.entry.lan_address ? ask_for_device(home.owner, labels[0], std::move(done))
                         : done({kNoSuchName});
}

// A home could name any address, so only one counts that leads to it.
Resolver::Answer Resolver::addresses_of(Address node, std::optional<IpAddress> lan_address) const {
  Answer answer{kFound, {node.host()}};
  if (lan_address && gateway_.home_of(*lan_address) == node)
    answer.addresses.push_back(*lan_address);
  return answer;
}

void Resolver::look_up_node(const std::string& name, Done done) {
  if (lookups_ == kMaxLookups) return done({kUnknown});
  ++lookups_;
  directory_.look_up(directory::record_name_of_node(name),
                     [this, done = std::move(done)](const directory::LookupResult& found) {
                       --lookups_;
                       done(found.records.size() == 1
                                ? addresses_of(found.records[0].owner, std::nullopt)
                                : Answer{kNoSuchName});
                     });
}

void Resolver::ask_for_device(Address home, const std::string& name, Done done) {
  if (device_lookups_.size() == kMaxDeviceQueries) return done({kUnknown});
  wire::directory::DeviceQuery query;
  query.set_id(runtime_.random.next());
  query.set_name(name);
  DeviceLookup& lookup = device_lookups_[query.id()];
  lookup.home = home;
  lookup.done = std::move(done);
  lookup.retry.emplace(runtime_, kAskHomeEvery, kAskHomeEvery, [=, this](int attempts) {
    attempts < kMaxDeviceTries ? send_device_query(runtime_, home, query)
                               : finish(query.id(), {kUnknown});
  });
  lookup.retry->start_now();
}

void Resolver::finish(uint64_t id, const Answer& answer) {
  device_lookups_.extract(id).mapped().done(answer);
}

void Resolver::on_device_query(Address from, const wire::directory::DeviceQuery& query) {
  if (query.is_answer()) {
    const auto lookup = device_lookups_.find(query.id());
    if (lookup == device_lookups_.end() || lookup->second.home != from) return;
    const IpAddress address = mapped(query.address());
    return finish(query.id(), answer_with(gateway_.home_of(address) == from ? std::optional(address)
                                                                            : std::nullopt));
  }
  wire::directory::DeviceQuery answer;
  answer.set_id(query.id());
  answer.set_is_answer(true);
  if (const auto address = own_device(query.name()); address && gateway_.opens(*address, from))
    answer.set_address(ipv4_of(*address));
  send_device_query(runtime_, from, answer);
}

}  // namespace hopstack
