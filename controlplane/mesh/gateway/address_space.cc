#include "controlplane/mesh/gateway/address_space.h"

namespace hopstack {
namespace {

IpPrefixes prefixes_of(std::initializer_list<const char*> texts) {
  IpPrefixes prefixes;
  for (const char* text : texts) prefixes.push_back(*IpPrefix::parse(text));
  return prefixes;
}

const IpPrefixes& unroutable_networks() {
  static const IpPrefixes kPrefixes = prefixes_of({"0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16",
                                                   "224.0.0.0/3", "::/96", "fe80::/9", "ff00::/8"});
  return kPrefixes;
}

}  // namespace

std::optional<std::string_view> objection_to_announcing(const IpPrefix& prefix) {
  if (prefix.family_length() < 8) return "is too wide; \"uplink\" shares the internet";
  if (any_overlaps(unroutable_networks(), prefix) ||
      (!prefix.is_ipv4() && prefix.overlaps(internet(true)))) {
    return "cannot be routed";
  }
  const std::optional<Address> node = Address::owning(prefix.first());
  if (node && (prefix.length() < 56 || !is_reserved_for_lans(*node))) {
    return "could hold a node's own addresses; in fd00::/8, take a /56 or less of the subnets 0 to "
           "ff";
  }
  return std::nullopt;
}

bool is_private(const IpPrefix& prefix) {
  static const IpPrefixes kPrefixes =
      prefixes_of({"10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"});
  return any_holds(kPrefixes, prefix);
}

bool is_link_local(const IpAddress& address) {
  static const IpPrefixes kPrefixes = prefixes_of({"169.254.0.0/16", "fe80::/10"});
  return any_holds(kPrefixes, IpPrefix(address));
}

const IpPrefixes& private_networks() {
  static const IpPrefixes kPrefixes = [] {
    IpPrefixes all =
        prefixes_of({"10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16"});
    all.insert(all.end(), unroutable_networks().begin(), unroutable_networks().end());
    return all;
  }();
  return kPrefixes;
}

}  // namespace hopstack
