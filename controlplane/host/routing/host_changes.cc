#include "controlplane/host/routing/host_changes.h"

#include <sys/stat.h>

#include <fstream>
#include <sstream>

#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_parameters.h"
#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/runtime/names.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

using enum HostChange::Kind;

constexpr std::array<std::string_view, 8> kChangeNames{
    "up",          "sysctl",          "address",         "rules",
    "prefix-rule", "ipv4-forwarding", "ipv6-forwarding", "route"};

// Writing to the switch for IPv6 sets this one too, whatever the switch was. The daemon clears it
// again, and so can tell when another program wants forwarding.
constexpr const char* kIpv6ForwardingDefault = "ipv6/conf/default/forwarding";

// What was changed before a reboot, or in another network namespace, is not there to take back.
std::string journal_heading() {
  struct stat space{};
  stat("/proc/thread-self/ns/net", &space);
  return fmt::format("hopstack-changes 1 {} {}",
                     trimmed(read_file("/proc/sys/kernel/random/boot_id", 64).value_or("")),
                     space.st_ino);
}

// Whether another program has turned forwarding on for the whole host. Then it stays on.
bool host_forwards_by_itself(bool ipv4) {
  return ipv4 ? read_sysctl("ipv4/ip_forward") == "1"
              : read_sysctl("ipv6/conf/all/forwarding") == "1" &&
                    read_sysctl(kIpv6ForwardingDefault) == "1";
}

// The path of the setting that the change makes, and its value. Empty for other changes.
std::pair<std::string, std::string> setting_of(const HostChange& change) {
  switch (change.kind) {
    case kSysctl: return {change.target, change.value};
    case kIpv4Forwarding: return {fmt::format("ipv4/conf/{}/forwarding", change.target), "1"};
    case kIpv6Forwarding: return {"ipv6/conf/all/forwarding", "1"};
    default: return {};
  }
}

absl::StatusOr<bool> change_setting(Change what, const HostChange& change,
                                    const std::string& before) {
  const auto [path, value] = setting_of(change);
  const bool is_anothers_now =
      read_sysctl(path) != value ||
      (change.kind != kSysctl && host_forwards_by_itself(change.kind == kIpv4Forwarding));
  if (what == Change::kRemove && is_anothers_now) return false;
  RETURN_IF_ERROR(write_sysctl(path, what == Change::kAdd ? value : before));
  if (change.kind == kIpv6Forwarding) RETURN_IF_ERROR(write_sysctl(kIpv6ForwardingDefault, "0"));
  return true;
}

absl::StatusOr<bool> change_rules(Change what, const HostChange& change) {
  const bool ipv4 = change.target == "ipv4";
  if (change.kind == kDefaultRouteRules) {
    ASSIGN_OR_RETURN(const bool first, change_rule(what, default_route_rules(ipv4)[0]));
    ASSIGN_OR_RETURN(const bool second, change_rule(what, default_route_rules(ipv4)[1]));
    return first || second;
  }
  ASSIGN_OR_RETURN(const bool has_changed, change_rule(what, prefix_rule(ipv4)));
  if (what == Change::kAdd) return has_changed;
  ASSIGN_OR_RETURN(const std::vector<KernelRoute> routes, kernel_routes(kMaxHostRoutes, ipv4));
  for (const KernelRoute& route : routes) {
    if (route.table == kMeshRouteTable && route.destination.is_ipv4() == ipv4)
      change_route(Change::kRemove, route).IgnoreError();
  }
  return has_changed;
}

IpAddress address_in(const HostChange& change) {
  return parse_ip(change.value.substr(0, change.value.find('/'))).value_or(IpAddress());
}

// One that the host's owner has set is not the daemon's to take back.
bool has_address(const HostChange& change) {
  const std::optional<InterfaceState> interface = interface_state(change.target);
  return interface && std::ranges::any_of(kernel_addresses().value_or(std::vector<KernelAddress>()),
                                          [&](const KernelAddress& own) {
                                            return own.interface == interface->index &&
                                                   own.address == address_in(change) &&
                                                   own.network == IpPrefix::parse(change.value);
                                          });
}

// `before` is what a removal puts back.
absl::StatusOr<bool> carry_out(Change what, const HostChange& change,
                               const std::string& before = "") {
  if (!setting_of(change).first.empty()) return change_setting(what, change, before);
  if (change.kind == kPrefixRule || change.kind == kDefaultRouteRules)
    return change_rules(what, change);
  const std::optional<InterfaceState> interface = interface_state(change.target);
  if (!interface) return false;
  if (change.kind == kUp) {
    RETURN_IF_ERROR(set_interface_up(change.target, what == Change::kAdd));
    return true;
  }
  const std::optional<IpPrefix> prefix = IpPrefix::parse(change.value);
  if (!prefix) return failure("{} is no address", change.value);
  if (change.kind == kRoute) return change_route(what, {*prefix, RT_TABLE_MAIN, interface->index});
  return change_address(what, interface->index, address_in(change), prefix->family_length());
}

}  // namespace

std::string HostChange::description() const {
  if (const auto [path, wanted] = setting_of(*this); !path.empty())
    return fmt::format("the setting net/{} = {}", printable_name(path), wanted);
  if (kind == kAddress) return fmt::format("the address {} of {}", value, target);
  if (kind == kRoute) return fmt::format("the route to {} on {}", value, target);
  if (kind == kUp) return fmt::format("the interface {}", target);
  return fmt::format("the routing {} for IPv{}",
                     kind == kPrefixRule ? "rule 32699" : "rules 32700 and 32701", target.back());
}

HostChanges::HostChanges(fs::path journal) : journal_(std::move(journal)) {
  std::istringstream lines(read_file(journal_, 1 << 20).value_or(""));
  std::string record_name;
  std::getline(lines, record_name);
  HostChange change;
  for (std::string kind, before; record_name == journal_heading() &&
                                 lines >> kind >> change.target >> change.value >> before;) {
    const auto* known = std::ranges::find(kChangeNames, kind);
    change.kind = static_cast<HostChange::Kind>(known - kChangeNames.begin());
    if (known != kChangeNames.end()) made_.emplace_back(change, before);
  }
  take_back_all_but({});
  save();
}

HostChanges::~HostChanges() { take_back_all_but({}); }

absl::Status HostChanges::keep(const std::vector<HostChange>& wanted,
                               std::vector<std::string>& put_back) {
  take_back_all_but(wanted);
  absl::Status status;
  const std::vector<HostChange> held = std::exchange(kept_, {});
  for (const HostChange& change : wanted) {
    const absl::StatusOr<bool> has_changed = make(change);
    status.Update(has_changed.status());
    if (!has_changed.ok()) continue;
    kept_.push_back(change);
    if (*has_changed && std::ranges::count(held, change) > 0)
      put_back.push_back(change.description());
  }
  return status;
}

// A setting goes with its interface, so a failure here is nothing to report.
void HostChanges::take_back_all_but(const std::vector<HostChange>& wanted) {
  const size_t count = made_.size();
  for (size_t i = count; i-- > 0;) {
    if (std::ranges::count(wanted, made_[i].first) > 0) continue;
    carry_out(Change::kRemove, made_[i].first, made_[i].second).IgnoreError();
    made_.erase(made_.begin() + static_cast<ptrdiff_t>(i));
  }
  if (made_.size() < count) save();
}

absl::StatusOr<bool> HostChanges::make(const HostChange& change) {
  if (change.kind == kUp) {
    // An operator who sets it down afterwards has the last word.
    const std::optional<InterfaceState> interface = interface_state(change.target);
    if (is_noted(change) || !interface || interface->is_up) return false;
  }
  if (change.kind == kAddress && !is_noted(change) && has_address(change)) return false;
  const auto [path, value] = setting_of(change);
  const std::string before = path.empty() ? "-" : read_sysctl(path);
  if (before == value || before.empty()) return false;
  if (!is_noted(change)) {
    made_.emplace_back(change, before);
    save();
  }
  return carry_out(Change::kAdd, change);
}

bool HostChanges::settings_hold() const {
  return std::ranges::all_of(kept_, [](const HostChange& change) {
    const std::string value = change.kind == kSysctl ? read_sysctl(change.target) : "";
    return value.empty() || value == change.value;
  });
}

bool HostChanges::is_noted(const HostChange& change) const {
  return std::ranges::any_of(made_, [&](const auto& made) { return made.first == change; });
}

OriginalSettings HostChanges::original_settings(const HostView& host) const {
  const auto was_on = [this](const HostChange& change) {
    return original_sysctl(setting_of(change).first) == "1";
  };
  OriginalSettings original{.forwards_ipv6 = was_on({kIpv6Forwarding, "all"}),
                            .all_want_ipv4 = host_forwards_by_itself(true),
                            .all_want_ipv6 = host_forwards_by_itself(false)};
  for (const auto& [index, interface] : host.interfaces) {
    if (was_on({kIpv4Forwarding, interface.name})) original.forward_ipv4.insert(interface.name);
    // A network manager that listens by itself has set this to 0.
    const std::string setting = fmt::format("ipv6/conf/{}/accept_ra", interface.name);
    if (original_sysctl(setting) == "1" && read_sysctl(setting) != "0")
      original.heed_routers.insert(interface.name);
  }
  return original;
}

std::string HostChanges::original_sysctl(const std::string& path) const {
  for (const auto& [change, before] : made_) {
    if (setting_of(change).first == path) return before;
  }
  return read_sysctl(path);
}

// A full disk is no reason to leave the home without its network.
void HostChanges::save() const {
  if (made_.empty()) {
    unlink(journal_.c_str());
    return;
  }
  std::string text = journal_heading() + "\n";
  for (const auto& [change, before] : made_) {
    text += fmt::format("{} {} {} {}\n", kChangeNames[static_cast<size_t>(change.kind)],
                        change.target, change.value, before);
  }
  write_file(journal_, text).IgnoreError();
}

}  // namespace hopstack
