#include "tools/daemon/host/host_changes.h"

#include <sys/stat.h>

#include <fstream>
#include <sstream>

#include "proto/base/text.h"
#include "tools/daemon/host/policy.h"
#include "tools/linux/interfaces.h"
#include "tools/linux/kernel_parameters.h"

namespace hopstack {
namespace {

constexpr std::array<std::string_view, 4> kChangeNames{"up", "sysctl", "address", "rules"};

// What was changed before a reboot, or in another network namespace, is not there to take back.
std::string journal_heading() {
  struct stat space{};
  stat("/proc/thread-self/ns/net", &space);
  return fmt::format("hopstack-changes 1 {} {}",
                     trimmed(read_file("/proc/sys/kernel/random/boot_id", 64).value_or("")),
                     space.st_ino);
}

// `before` is what a removal puts back.
absl::Status carry_out(Change what, const HostChange& change, const std::string& before = "") {
  if (change.kind == HostChange::Kind::kSysctl)
    return write_sysctl(change.target, what == Change::kAdd ? change.value : before);
  if (change.kind == HostChange::Kind::kRules) {
    for (const RoutingRule& rule : policy_rules(change.target == "ipv4"))
      RETURN_IF_ERROR(change_rule(what, rule));
    return absl::OkStatus();
  }
  const std::optional<InterfaceState> interface = interface_state(change.target);
  if (!interface) return absl::OkStatus();
  if (change.kind == HostChange::Kind::kUp)
    return set_interface_up(change.target, what == Change::kAdd);
  const std::optional<IpPrefix> prefix = IpPrefix::parse(change.value);
  if (!prefix) return failure("{} is no address", change.value);
  return change_address(what, interface->index,
                        *parse_ip(change.value.substr(0, change.value.find('/'))),
                        prefix->family_length());
}

}  // namespace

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
  keep({}).IgnoreError();
}

HostChanges::~HostChanges() { keep({}).IgnoreError(); }

absl::Status HostChanges::keep(const std::vector<HostChange>& wanted) {
  absl::Status status;
  const size_t count = made_.size();
  for (size_t i = count; i-- > 0;) {
    if (std::ranges::count(wanted, made_[i].first) > 0) continue;
    // A setting goes with its interface, so a failure here is nothing to report.
    carry_out(Change::kRemove, made_[i].first, made_[i].second).IgnoreError();
    made_.erase(made_.begin() + static_cast<ptrdiff_t>(i));
  }
  if (made_.size() < count) status = save();
  for (const HostChange& change : wanted) status.Update(make(change));
  return status;
}

absl::Status HostChanges::make(const HostChange& change) {
  const bool is_noted =
      std::ranges::any_of(made_, [&](const auto& made) { return made.first == change; });
  if (change.kind == HostChange::Kind::kUp) {
    // An operator who sets it down afterwards has the last word.
    const std::optional<InterfaceState> interface = interface_state(change.target);
    if (is_noted || !interface || interface->is_up) return absl::OkStatus();
  }
  const std::string before =
      change.kind == HostChange::Kind::kSysctl ? read_sysctl(change.target) : "-";
  if (change.kind == HostChange::Kind::kSysctl && (before == change.value || before.empty()))
    return absl::OkStatus();
  if (!is_noted) {
    made_.emplace_back(change, before);
    RETURN_IF_ERROR(save());
  }
  return carry_out(Change::kAdd, change);
}

std::string HostChanges::original_sysctl(const std::string& path) const {
  for (const auto& [change, before] : made_) {
    if (change.kind == HostChange::Kind::kSysctl && change.target == path) return before;
  }
  return read_sysctl(path);
}

absl::Status HostChanges::save() const {
  if (made_.empty()) {
    unlink(journal_.c_str());
    return absl::OkStatus();
  }
  std::string text = journal_heading() + "\n";
  for (const auto& [change, before] : made_) {
    text += fmt::format("{} {} {} {}\n", kChangeNames[static_cast<size_t>(change.kind)],
                        change.target, change.value, before);
  }
  return write_file(journal_, text);
}

}  // namespace hopstack
