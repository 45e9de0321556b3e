#include "tools/daemon/host/radvd.h"

namespace hopstack {
namespace {

// RFC 4191 advises no more.
constexpr int kMaxAdvertisedRoutes = 17;

// Linux ignores advertised routes unless it is told otherwise, so the gateway also offers itself as
// a default router, though the least preferred.
std::string radvd_config(const std::string& lan, Address self, IpPrefixes routes) {
  std::string text = fmt::format(R"(interface {} {{
  AdvSendAdvert on;
  IgnoreIfMissing on;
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
  return text + "};\n";
}

}  // namespace

absl::Status Radvd::advertise(const std::string& lan, Address self, const IpPrefixes& routes) {
  if (radvd_ != nullptr && radvd_->has_ended()) {
    stop();
    return failure("radvd has ended, so devices on the LAN get no addresses; the log says why");
  }
  const std::string config = lan.empty() ? "" : radvd_config(lan, self, routes);
  if (config == config_) return absl::OkStatus();
  stop();
  if (config.empty()) return absl::OkStatus();

  if (!is_installed("radvd")) return failure("devices on the LAN get no addresses; install radvd");
  RETURN_IF_ERROR(write_file(config_file_, config));
  ASSIGN_OR_RETURN(radvd_, Child::start({"radvd", "--nodaemon", "--logmethod", "stderr", "--config",
                                         config_file_, "--pidfile", pid_file_}));
  config_ = config;
  return absl::OkStatus();
}

// It is killed, since it would otherwise take the devices' routes away just for a restart.
void Radvd::stop() {
  radvd_.reset();
  config_.clear();
  unlink(config_file_.c_str());
  unlink(pid_file_.c_str());
}

}  // namespace hopstack
