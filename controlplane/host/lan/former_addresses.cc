#include "controlplane/host/lan/former_addresses.h"

#include "controlplane/host/lan/dnsmasq.h"
#include "controlplane/host/lan/radvd.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

constexpr std::string_view kAddressesHeading = "hopstack-addresses 1";
constexpr size_t kMaxAddresses = 8;

}  // namespace

FormerAddresses::FormerAddresses(StateFiles& files, Time now) : files_(files) {
  files.read(kFile, [&](std::string_view content) {
    ASSIGN_OR_RETURN(const std::vector<std::string> lines, lines_under(kAddressesHeading, content));
    for (const std::string& line : lines) {
      const std::optional<IpPrefix> network = IpPrefix::parse(line);
      if (!network) return failure("it has a line that is no address");
      last_held_.push_back({{*parse_ip(line.substr(0, line.find('/'))), *network}, now});
    }
    stored_ = content;
    return absl::OkStatus();
  });
}

std::vector<InterfaceAddress> FormerAddresses::update(const std::vector<InterfaceAddress>& present,
                                                      Time now) {
  std::erase_if(last_held_, [&](const auto& held) {
    return std::ranges::count(present, held.first) > 0 ||
           now > held.second + (held.first.network.is_ipv4() ? kLeaseTime : kPrefixValidFor);
  });
  while (last_held_.size() + present.size() > kMaxAddresses) last_held_.erase(last_held_.begin());
  std::vector<InterfaceAddress> former;
  for (const auto& [address, when] : last_held_) former.push_back(address);
  for (const InterfaceAddress& address : present) last_held_.emplace_back(address, now);

  std::string text = fmt::format("{}\n", kAddressesHeading);
  for (const auto& [address, when] : last_held_) text += address.to_string() + "\n";
  if (std::exchange(stored_, text) != text) files_.put({{std::string(kFile), text}});
  return former;
}

}  // namespace hopstack
