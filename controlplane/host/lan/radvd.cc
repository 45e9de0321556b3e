#include "controlplane/host/lan/radvd.h"

#include <linux/capability.h>

namespace hopstack {
namespace {

// RFC 4191 advises no more.
constexpr size_t kMaxAdvertisedRoutes = 17;

// Linux ignores advertised routes unless it is told otherwise, so the gateway also offers itself as
// a default router, though the least preferred. It names no hop limit, which radvd would try to set
// on this host too. A daemon that stops deprecates its prefix, since the next may have another.
std::string radvd_config(const Situation& now) {
  std::string text =
      fmt::format(R"(interface {} {{
  AdvSendAdvert on;
  IgnoreIfMissing on;
  AdvCurHopLimit 0;
  MinRtrAdvInterval 20;
  MaxRtrAdvInterval 60;
  AdvDefaultLifetime 600;
  AdvDefaultPreference low;
  prefix {} {{ AdvValidLifetime {}; AdvPreferredLifetime 1800; DeprecatePrefix on; }};
)",
                  now.zones.lan, prefix_of(now.self).to_string(), kPrefixValidFor / 1s);
  // RFC 9096.
  for (const InterfaceAddress& former : now.found.former_addresses) {
    if (former.network.is_ipv4()) continue;
    text += fmt::format("  prefix {} {{ AdvValidLifetime 0; AdvPreferredLifetime 0; }};\n",
                        former.network.to_string());
    text += fmt::format("  RDNSS {} {{ AdvRDNSSLifetime 0; }};\n", to_string(former.address));
  }
  IpPrefixes routes{mesh_prefix()};
  std::ranges::copy_if(now.mesh.routes, std::back_inserter(routes), [](const IpPrefix& route) {
    return !route.is_ipv4() && route != internet(false);
  });
  routes.resize(std::min(routes.size(), kMaxAdvertisedRoutes));
  for (const IpPrefix& route : routes)
    text += fmt::format("  route {} {{ AdvRouteLifetime 600; }};\n", route.to_string());
  if (now.config.services.dns)
    text += fmt::format("  RDNSS {} {{ AdvRDNSSLifetime 120; }};\n", now.self.to_string());
  return text + "};\n";
}

}  // namespace

Invocation radvd_for(const Situation& now) {
  if (now.host.index_of(now.zones.lan) == 0) return {};
  const auto path_of = [](int file) {
    return fmt::format("/proc/self/fd/{}", Child::kFirstFile + file);
  };
  return {{"radvd", "--nodaemon", "--logmethod", "stderr", "--config", path_of(0), "--pidfile",
           path_of(1)},
          CAP_TO_MASK(CAP_NET_RAW),
          {radvd_config(now), ""}};
}

}  // namespace hopstack
