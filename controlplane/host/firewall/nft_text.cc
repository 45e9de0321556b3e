#include "controlplane/host/firewall/nft_text.h"

#include <fmt/format.h>

namespace hopstack {

// A star at the end would stand for any further letters.
std::string NftText::quoted(const std::string& interface) {
  return interface.ends_with('*')
             ? fmt::format("\"{}\\*\"", interface.substr(0, interface.size() - 1))
             : fmt::format("\"{}\"", interface);
}

void NftText::define(std::string_view name, const std::string& value) {
  add(fmt::format("define {} = {}\n", name, value));
}

void NftText::set(std::string_view name, std::string_view type, const Items& elements) {
  sets_ += fmt::format(
      "set {} {{ type {};{} }}\n", name, type,
      elements.empty() ? "" : fmt::format(" elements = {{ {} }};", fmt::join(elements, ", ")));
}

void NftText::interfaces(std::string_view name, const std::set<std::string>& interfaces) {
  Items elements;
  for (const std::string& interface : interfaces) {
    if (!interface.empty() && can_name(interface)) elements.push_back(quoted(interface));
  }
  set(name, "ifname", elements);
}

// The intervals of a set must not overlap.
void NftText::prefixes(std::string_view name, IpPrefixes prefixes) {
  std::ranges::sort(prefixes);
  for (const int family : {4, 6}) {
    Items elements;
    std::optional<IpPrefix> last;
    for (const IpPrefix& prefix : prefixes) {
      if (prefix.is_ipv4() != (family == 4) || (last && last->holds(prefix))) continue;
      elements.push_back(last.emplace(prefix).to_string());
    }
    set(fmt::format("{}{}", name, family), fmt::format("ipv{}_addr; flags interval", family),
        elements);
  }
}

void NftText::ports(std::string_view name, const std::vector<PortRange>& ranges) {
  Items elements;
  for (const PortRange range : ranges) elements.push_back(range.to_string());
  set(name, "inet_service; flags interval; auto-merge", elements);
}

void NftText::chain(std::string_view name, const Items& rules) {
  add(fmt::format("chain {} {{\n", name));
  for (const std::string& rule : rules) add(fmt::format("  {}\n", rule));
  add("}\n");
}

}  // namespace hopstack
