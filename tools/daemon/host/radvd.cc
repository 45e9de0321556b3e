#include "tools/daemon/host/radvd.h"

#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/stat.h>

namespace hopstack {
namespace {

// RFC 4191 advises no more.
constexpr int kMaxAdvertisedRoutes = 17;

// Linux ignores advertised routes unless it is told otherwise, so the gateway also offers itself as
// a default router, though the least preferred. It names no hop limit, which radvd would try to set
// on this host too.
std::string radvd_config(const std::string& lan, Address self, IpPrefixes routes, bool has_dns) {
  std::string text = fmt::format(R"(interface {} {{
  AdvSendAdvert on;
  IgnoreIfMissing on;
  AdvCurHopLimit 0;
  MinRtrAdvInterval 20;
  MaxRtrAdvInterval 60;
  AdvDefaultLifetime 600;
  AdvDefaultPreference low;
  prefix {} {{ AdvValidLifetime 86400; AdvPreferredLifetime 1800; }};
)",
                                 lan, prefix_of(self).to_string());
  std::erase_if(routes,
                [](const IpPrefix& route) { return route.is_ipv4() || route == internet(false); });
  routes.insert(routes.begin(), mesh_prefix());
  routes.resize(std::min<size_t>(routes.size(), kMaxAdvertisedRoutes));
  for (const IpPrefix& route : routes)
    text += fmt::format("  route {} {{ AdvRouteLifetime 600; }};\n", route.to_string());
  if (has_dns) text += fmt::format("  RDNSS {} {{ AdvRDNSSLifetime 120; }};\n", self.to_string());
  return text + "};\n";
}

}  // namespace

absl::Status Radvd::advertise(const std::string& lan, Address self, const IpPrefixes& routes,
                              bool has_dns) {
  if (radvd_ != nullptr && radvd_->has_ended()) {
    stop();
    return failure("radvd has ended, so devices on the LAN get no addresses; the log says why");
  }
  const std::string config = lan.empty() ? "" : radvd_config(lan, self, routes, has_dns);
  if (config == config_) return absl::OkStatus();
  stop();
  if (config.empty()) return absl::OkStatus();

  if (!is_installed("radvd")) return failure("devices on the LAN get no addresses; install radvd");
  // Its files are in memory, since it cannot enter the daemon's folders.
  const Descriptor config_file(memfd_create("radvd.conf", MFD_CLOEXEC));
  const Descriptor pid_file(memfd_create("radvd.pid", MFD_CLOEXEC));
  if (write(config_file.get(), config.data(), config.size()) < 0 ||
      fchmod(config_file.get(), 0444) != 0) {
    return system_failure("cannot write radvd's config");
  }
  const auto path_of = [](int file) {
    return fmt::format("/proc/self/fd/{}", Child::kFirstFile + file);
  };
  ASSIGN_OR_RETURN(
      radvd_, Child::start({"radvd", "--nodaemon", "--logmethod", "stderr", "--config", path_of(0),
                            "--pidfile", path_of(1)},
                           CAP_TO_MASK(CAP_NET_RAW), {config_file.get(), pid_file.get()}));
  config_ = config;
  return absl::OkStatus();
}

// It is killed, since it would otherwise take the devices' routes away just for a restart.
void Radvd::stop() {
  radvd_.reset();
  config_.clear();
}

}  // namespace hopstack
