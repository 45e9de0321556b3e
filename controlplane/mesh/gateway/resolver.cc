#include "controlplane/mesh/gateway/resolver.h"

#include "controlplane/mesh/gateway/access.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/paths/session_message.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/directory.pb.h"

namespace hopstack {
namespace {

using enum Resolver::Answer::Kind;
using wire::directory::DeviceQuery;

constexpr Duration kAskHomeEvery = 700ms;
constexpr int kMaxDeviceTries = 4;
// A lookup in vain is eight messages, or four floods, and one of an address is a search.
constexpr Allowance::Terms kTermsOfSearches{"names", 1s, 40};
// A home is asked with one small message, and may be asked for all of a /24.
constexpr Allowance::Terms kTermsOfHomes{"names of devices", 60ms, 256};
// Above what those terms let through.
constexpr int kAnswersPerSecond = 50;
constexpr int kBurstOfAnswers = 512;
// With the directory's, these stay under the 150 queries that dnsmasq has open.
constexpr size_t kMaxDeviceQueries = 80;
// The last of those places are for devices that have few.
constexpr size_t kDeviceQueriesForAnyone = 64;
constexpr int kFewDeviceQueries = 4;
// So that an answer fits a datagram of 512 bytes.
constexpr size_t kMaxAddressesOfDevice = 9;

void send_device_query(Runtime& runtime, Address to, const DeviceQuery& query) {
  wire::directory::SessionMessage message;
  *message.mutable_device() = query;
  send_session_message(runtime, to, message.SerializeAsString());
}

std::optional<IpAddress> address_in(const std::string& bytes) {
  return bytes.size() == sizeof(IpAddress) ? std::optional(load<IpAddress>(bytes.data()))
                                           : std::nullopt;
}

Resolver::Answer named(const std::string& home, const std::string& device = "") {
  return {.kind = kFound,
          .name = fmt::format("{}{}{}.{}", device, device.empty() ? "" : ".", home, kMeshDomain)};
}

}  // namespace

Resolver::Resolver(Runtime& runtime, directory::Directory& directory, const Gateway& gateway)
    : runtime_(runtime),
      directory_(directory),
      gateway_(gateway),
      for_searches_(runtime, kTermsOfSearches, std::bind_front(&Resolver::describe, this)),
      for_homes_(runtime, kTermsOfHomes, std::bind_front(&Resolver::describe, this)),
      answers_(runtime, kAnswersPerSecond, kBurstOfAnswers),
      nodes_(runtime, directory, for_searches_) {}

std::vector<LanDevice> Resolver::devices() const {
  const LanServices& services = gateway_.config().services;
  std::vector<LanDevice> all = services.leases;
  std::set<std::string> names;
  for (const LanDevice& fixed : all) names.insert(fixed.name);
  for (LanDevice device : leases_) {
    const auto fixed = std::ranges::find(services.leases, device.mac, &LanDevice::mac);
    if (fixed != services.leases.end()) {
      all[fixed - services.leases.begin()].ipv6 = device.ipv6;
    } else if (services.dhcp && services.ipv4 &&
               services.ipv4->network.holds(IpPrefix(device.address))) {
      if (!names.insert(device.name).second) device.name.clear();
      all.push_back(std::move(device));
    }
  }
  return all;
}

std::string Resolver::describe(const Asker& asker) const {
  const auto is_asker = [&](const auto& address) { return asker == Asker(address); };
  for (const LanDevice& device : devices()) {
    if (is_asker(device.mac) || is_asker(device.address) ||
        std::ranges::any_of(device.ipv6, is_asker))
      return device.description();
  }
  return "";
}

directory::Records Resolver::homes() const {
  return directory_.watched().under({directory::Kind::kPrefixes});
}

void Resolver::resolve(std::span<const std::string> labels, Done done, const Asker& asker) {
  if (labels.empty() || labels.size() > 2) return done({labels.empty() ? kFound : kNoSuchName});
  // Browsers would take their proxy from whoever has that name.
  if (labels[0] == "wpad") return done({kNoSuchName});
  const bool is_node = labels.size() == 1;
  DeviceQuery query;
  query.set_name(labels[0]);
  if (const Address self = runtime_.self.address(); labels.back() == own_label()) {
    const std::optional<InterfaceAddress>& lan = gateway_.config().services.ipv4;
    return is_node ? done(addresses_of(self, lan ? std::optional(lan->address) : std::nullopt))
                   : ask(self, query, asker, std::move(done));
  }

  directory::Records found = homes();
  std::erase_if(found, [&](const directory::Record& home) {
    return dns_label_of(home.entry.name, home.owner) != labels.back();
  });
  // Of several, one may be the record that a box has left behind when it was set up afresh.
  if (found.size() == 1) {
    const directory::Record& home = found.front();
    if (is_node) return done(addresses_of(home.owner, home.entry.lan_address));
    return home.entry.lan_address ? ask(home.owner, query, asker, std::move(done))
                                  : done({kNoSuchName});
  }
  if (!is_node) return done({kNoSuchName});
  const auto answer = [this, done](std::optional<Address> node) {
    done(node ? addresses_of(*node, std::nullopt) : Answer{kNoSuchName});
  };
  if (!nodes_.find(labels[0], asker, answer)) done({kUnknown});
}

void Resolver::find_name(const IpAddress& address, Done done, const Asker& asker) {
  const std::optional<Address> owner = owner_of(address);
  if (!owner) return done({kNoSuchName});
  const bool is_guest = gateway_.config().guest_prefix.holds(IpPrefix(address));
  const bool is_node = is_guest || address == owner->host();
  const directory::Records known = homes();
  const auto home = std::ranges::find(known, *owner, &directory::Record::owner);
  if (home != known.end() && (is_node || address == home->entry.lan_address))
    return done(named(dns_label_of(home->entry.name, *owner)));
  // Other programs take /64s of fd00::/8 too, and those are not worth a search.
  if (!is_node && home == known.end() && owner != runtime_.self.address())
    return done({kNoSuchName});
  DeviceQuery query;
  query.set_name_of(std::string(as_text(is_node ? owner->host() : address)));
  ask(*owner, query, asker, std::move(done));
}

std::optional<Address> Resolver::owner_of(const IpAddress& address) const {
  if (gateway_.config().guest_prefix.holds(IpPrefix(address))) {
    const auto number = static_cast<GuestNumber>(ipv4_of(address));
    const auto guest = gateway_.guests().find(number);
    if (guest != gateway_.guests().end()) return guest->second;
    return number == GuestNumber::kHost ? std::optional(runtime_.self.address()) : std::nullopt;
  }
  const std::optional<Address> node = Address::owning(address);
  return node && !is_reserved_for_lans(*node) ? node : gateway_.home_of(address);
}

// A home could name any address, so only one counts that leads to it.
Resolver::Answer Resolver::addresses_of(Address node, std::optional<IpAddress> lan_address) const {
  Answer answer{kFound, {node.host()}};
  if (lan_address && owner_of(*lan_address) == node) answer.addresses.push_back(*lan_address);
  return answer;
}

std::map<std::string, std::vector<IpAddress>> Resolver::devices_for(Address asker) const {
  std::map<std::string, std::vector<IpAddress>> known;
  for (const LanDevice& device : devices()) {
    if (device.name.empty()) continue;
    known[device.name] =
        asker == runtime_.self.address()
            ? device.addresses()
            : addresses_open_to(asker, device, gateway_.config(), gateway_.networks());
  }
  return known;
}

DeviceQuery Resolver::answer_to(Address asker, const DeviceQuery& query) const {
  DeviceQuery answer;
  answer.set_id(query.id());
  answer.set_is_answer(true);
  const std::optional<IpAddress> asked = address_in(query.name_of());
  const Address self = runtime_.self.address();
  const bool tells_name =
      asker == self || directory_.has_own_name(directory::record_name_of_node(runtime_.name));
  if (asked == self.host()) answer.set_home(dns_label_of(tells_name ? runtime_.name : "", self));
  for (const auto& [name, addresses] : devices_for(asker)) {
    if (std::ranges::count(addresses, asked) > 0) {
      answer.set_home(own_label());
      answer.set_name(name);
    }
    if (name != query.name()) continue;
    for (const IpAddress& address : addresses)
      is_ipv4(address) ? answer.set_address(ipv4_of(address))
                       : answer.add_ipv6(std::string(as_text(address)));
  }
  return answer;
}

Resolver::Answer Resolver::read_answer(Address home, const DeviceQuery& answer) const {
  if (!answer.home().empty()) {
    const directory::Records known = homes();
    const auto record = std::ranges::find(known, home, &directory::Record::owner);
    return named(dns_label_of(record != known.end() ? record->entry.name : answer.home(), home),
                 dns_label(answer.name()));
  }
  std::vector<IpAddress> addresses;
  for (const std::string& bytes : answer.ipv6()) {
    if (const auto address = address_in(bytes);
        address && addresses.size() + 1 < kMaxAddressesOfDevice)
      addresses.push_back(*address);
  }
  addresses.push_back(mapped(answer.address()));
  std::erase_if(addresses, [&](const IpAddress& address) { return owner_of(address) != home; });
  return {addresses.empty() ? kNoSuchName : kFound, addresses};
}

bool Resolver::has_room_for(const Asker& asker) const {
  const auto is_its = [&](const auto& entry) { return entry.second.asker == asker; };
  return device_lookups_.size() <
         (std::ranges::count_if(device_lookups_, is_its) < kFewDeviceQueries
              ? kMaxDeviceQueries
              : kDeviceQueriesForAnyone);
}

void Resolver::ask(Address home, DeviceQuery query, const Asker& asker, Done done) {
  if (home == runtime_.self.address()) return done(read_answer(home, answer_to(home, query)));
  Allowance& allowance = directory_.knows_of(home) ? for_homes_ : for_searches_;
  if (!has_room_for(asker) || !allowance.take(asker, false)) {
    allowance.note_refusal(asker);
    return done({kUnknown});
  }
  query.set_id(runtime_.random.next());
  DeviceLookup& lookup = device_lookups_[query.id()];
  lookup.home = home;
  lookup.asker = asker;
  lookup.paid_from = &allowance;
  lookup.done = std::move(done);
  lookup.retry.emplace(runtime_, kAskHomeEvery, kAskHomeEvery, [=, this](int attempts) {
    attempts < kMaxDeviceTries ? send_device_query(runtime_, home, query)
                               : finish(query.id(), {kUnknown});
  });
  lookup.retry->start_now();
}

void Resolver::finish(uint64_t id, const Answer& answer) {
  const auto entry = device_lookups_.extract(id);
  const DeviceLookup& lookup = entry.mapped();
  if (answer.kind == kFound) lookup.paid_from->give_back(lookup.asker);
  lookup.done(answer);
}

void Resolver::on_device_query(Address from, const DeviceQuery& query) {
  if (!query.is_answer()) {
    if (!answers_.admit(from)) return;
    const DeviceQuery answer = answer_to(from, query);
    if (!answer.home().empty() || answer.address() != 0 || !answer.ipv6().empty())
      answers_.give_back(from);
    return send_device_query(runtime_, from, answer);
  }
  const auto lookup = device_lookups_.find(query.id());
  if (lookup != device_lookups_.end() && lookup->second.home == from)
    finish(query.id(), read_answer(from, query));
}

}  // namespace hopstack
