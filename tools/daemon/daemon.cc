#include "tools/daemon/daemon.h"

#include <fcntl.h>
#include <linux/rtnetlink.h>
#include <sys/file.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "controlplane/api/management.h"
#include "controlplane/api/metrics.h"
#include "controlplane/api/page/status_page.h"
#include "controlplane/host/config_source.h"
#include "controlplane/host/host.h"
#include "controlplane/host/lan/name_server.h"
#include "controlplane/host/linux/config_file.h"
#include "controlplane/host/linux/identity_store.h"
#include "controlplane/host/linux/log.h"
#include "controlplane/host/linux/sockets.h"
#include "controlplane/host/linux/weak_keys.h"
#include "controlplane/host/view/tap.h"
#include "proto/crypto/derive_key.h"
#include "tools/daemon/dataplane_view.h"
#include "tools/daemon/peer_names.h"
#include "tools/daemon/privileges.h"
#include "tools/daemon/udp_socket.h"
#include "tools/daemon/uplink_meter.h"

namespace hopstack {
namespace {

constexpr Duration kPollCarrierEvery = 25ms;
// Interfaces can appear a moment after the services that use them, at boot above all.
constexpr Duration kWaitForFirstPort = 3s;

absl::StatusOr<Descriptor> lock_state_dir(const std::string& path) {
  Descriptor folder(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (flock(folder.get(), LOCK_EX | LOCK_NB) == 0) return folder;
  return failure("another hopstackd uses {}; give each its own \"state_dir\"", path);
}

// Before any thread is made, so that all of them leave these signals alone.
Descriptor catch_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  return Descriptor(signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC));
}

Dataplane::Options dataplane_options(const Config& config, Address self, const Tap& tap,
                                     const Descriptor& udp) {
  Dataplane::Options options{.self = self,
                             .cpus = config.lcores,
                             .memory = config.memory,
                             .mbufs = config.buffers,
                             .host = {tap.fd(), tap.mac(), tap.index(), udp.get()}};
  for (const PortConfig& port : config.ports) options.ports.push_back(device_spec_for(port));
  return options;
}

// Stays the same on this machine, and most likely differs on a clone of it.
uint8_t machine_byte(const Config& config, const Ports& ports) {
  Bytes traits = copy_of(as_bytes(config.name));
  append(traits, ports.state(PortId{0}).mac);
  return derive_key("hopstack box", traits)[0];
}

void restore_node(const StateFiles& files, Node& node) {
  for (const std::string_view file : Node::kFiles)
    files.read(file, [&](std::string_view content) { return node.restore(file, content); });
}

std::vector<std::string> judge_keys(const Config& config) {
  std::vector<std::string> warnings = warnings_about_keys(config.security);
  for (const std::string& warning : warnings) log_warning(warning);
  return warnings;
}

absl::Status reload(ConfigSource& source, Config& running, Node& node, Time now) {
  absl::StatusOr<Config> config = source.reload();
  if (!config.ok()) {
    log_warning(*source.warning());
    return config.status();
  }
  running.reload(*config);
  running.peers = config->peers;
  node.reconfigure(now, running);
  *config == running
      ? log_info("read the config again")
      : log_warning(
            "read the config again; changes to ports, routing, the invitation and the "
            "daemon's own places and resources wait for a restart");
  return absl::OkStatus();
}

void handle_signals(const Descriptor& signals, ControlLoop& loop,
                    const ControlLoop::Action& on_hangup) {
  loop.on_readable(signals.get(), [&, on_hangup](Node& node, Time now) {
    for (signalfd_siginfo signal{}; read(signals.get(), &signal, sizeof signal) > 0;) {
      signal.ssi_signo == SIGHUP ? on_hangup(node, now) : loop.stop(absl::OkStatus());
    }
  });
}

absl::StatusOr<std::unique_ptr<Host>> start_host(const Config& config, Address self, const Tap& tap,
                                                 const Descriptor& udp, StateFiles& files,
                                                 StatusPage& page, ControlLoop& loop) {
  const auto on_networks = [&loop](const LocalNetworks& networks) {
    loop.post([networks](Node& node, Time now) { node.gateway(now).set_local_networks(networks); });
  };
  const auto on_line = [&loop](const LineState& line) {
    loop.post([line](Node& node, Time now) { node.gateway(now).uplinks().set_line(line); });
  };
  const auto on_leases = [&loop](const std::vector<LanDevice>& leases) {
    loop.post([leases](Node& node, Time now) { node.resolver(now).set_leases(leases); });
  };
  return Host::start(config, self, tap, port_of_socket(udp), files,
                     {on_networks, on_line, on_leases, std::bind_front(&StatusPage::serve, &page)});
}

// Without systemd, these calls do nothing.
void report_to_systemd(ControlLoop& loop) {
  loop.post([](Node&, Time) { sd_notify(0, "READY=1"); });
  if (uint64_t patience = 0; sd_watchdog_enabled(0, &patience) > 0) {
    loop.every(patience * 1us / 3, [](Node&, Time) { sd_notify(0, "WATCHDOG=1"); });
  }
}

void follow_host(const NetlinkWatch& changes, Ports& ports, const Tap& tap, ControlLoop& loop) {
  const auto tell_node = [&ports](Node& node, Time now) {
    for (size_t index = 0; index < ports.size(); ++index) {
      node.handle_port(now, static_cast<PortId>(index), ports.state(static_cast<PortId>(index)));
    }
  };
  loop.after(0s, tell_node);
  loop.on_readable(changes.fd(), [&, tell_node](Node& node, Time now) {
    changes.drain();
    if (const absl::Status status = ports.follow_interfaces(); !status.ok())
      log_warning(message_of(status));
    if (const absl::Status status = tap.check(); !status.ok()) loop.stop(status);
    tell_node(node, now);
  });
  const auto follow_carriers = [&ports, tell_node](Node& node, Time now) {
    ports.poll_devices(now);
    tell_node(node, now);
  };
  for (const int descriptor : ports.carrier_descriptors())
    loop.on_readable(descriptor, follow_carriers);
  if (ports.has_devices_to_poll()) loop.every(kPollCarrierEvery, follow_carriers);
  loop.after(kWaitForFirstPort, [&](Node&, Time) {
    if (const absl::Status status = ports.expect_some_port(); !status.ok()) loop.stop(status);
  });
}

}  // namespace

absl::Status check_config(const std::string& path) {
  ASSIGN_OR_RETURN(const Config config, load_config(path));
  for (const std::string& warning : warnings_about_keys(config.security))
    fmt::print(stderr, "warning: {}\n", warning);
  fmt::print("{} is valid\n", path);
  return absl::OkStatus();
}

absl::Status clean_up(const std::string& config_path, bool removes_firewall) {
  const std::string socket = control_socket_in(config_path);
  RETURN_IF_ERROR(Management::prepare_socket(socket));
  unlink(socket.c_str());
  const absl::StatusOr<Config> config =
      removes_firewall ? Config() : ConfigSource(config_path).load_at_start();
  return HostNetwork::clean_up(socket, config.ok() ? &*config : nullptr);
}

absl::Status run_daemon(const std::string& config_path) {
  const Descriptor signals = catch_signals();
  umask(077);
  hide_memory();
  RequiredPrivileges needs;
  ConfigSource source(config_path);
  ASSIGN_OR_RETURN(const Config config, source.load_at_start(&needs.files_to_read));
  if (source.warning()) log_warning(*source.warning());
  ASSIGN_OR_RETURN(const KeyPair identity, load_or_make_identity(config.state_dir));
  ASSIGN_OR_RETURN(const Descriptor lock, lock_state_dir(config.state_dir));
  RETURN_IF_ERROR(Management::prepare_socket(config.control_socket));
  RETURN_IF_ERROR(check_pci_ports(config.ports));
  const Address self = address_of(identity.public_key);

  ASSIGN_OR_RETURN(const NetlinkWatch changes, NetlinkWatch::open(NETLINK_ROUTE, {RTNLGRP_LINK}));
  const Descriptor for_trains = open_train_gro_socket();
  ASSIGN_OR_RETURN(const Descriptor udp,
                   config.udp_port() ? open_udp_socket(config.listen) : Descriptor());
  ASSIGN_OR_RETURN(const Tap tap, Tap::make(config.tap, config.mtu, self));
  ASSIGN_OR_RETURN(const auto dataplane,
                   Dataplane::create(dataplane_options(config, self, tap, udp)));
  Ports ports(config.ports, *dataplane);
  RETURN_IF_ERROR(ports.open());
  dataplane->prepare_fast_path();

  needs.folder_to_write = beside(config.control_socket, ".");
  RETURN_IF_ERROR(give_up_privileges(needs));

  Node node(config, identity, machine_byte(config, ports), random_secret(),
            std::chrono::steady_clock::now());
  StateFiles files(config.state_dir);
  restore_node(files, node);
  node.set_link_meter([&](Label link) { return dataplane->bytes_over(link); });
  ControlLoop loop(node, *dataplane);
  NameServer name_server(loop.events(), [&](const std::function<void(Resolver&)>& ask) {
    loop.post([&node, ask](Node&, Time now) { ask(node.resolver(now)); });
  });
  StatusPage page;
  ASSIGN_OR_RETURN(const auto host, start_host(config, self, tap, udp, files, page, loop));
  const auto configure_host = [&](const GatewayConfig& wanted) {
    ASSIGN_OR_RETURN(const uint16_t port,
                     wanted.services.dns ? name_server.port(wanted.lan) : uint16_t{0});
    host->set_config(wanted, port);
    return absl::OkStatus();
  };
  source.keep(config, files);
  RETURN_IF_ERROR(configure_host(config.gateway));
  FastPath fast_path(config, dataplane->flows(), log_info);
  Config running = config;
  std::vector<std::string> key_warnings = judge_keys(config);
  PeerNames peers(loop);
  UplinkMeter uplink_meter(loop, ports);
  const auto reload_all = [&](Node&, Time now) {
    absl::Status status = reload(source, running, node, now);
    source.keep(running, files);
    key_warnings = judge_keys(running);
    status.Update(configure_host(node.gateway_config()));
    fast_path.set_config(node.gateway_config());
    peers.follow(running.peers, node, now);
    uplink_meter.follow_config(node, now);
    return status;
  };
  handle_signals(signals, loop, [&](Node&, Time now) { reload_all(node, now).IgnoreError(); });
  follow_host(changes, ports, tap, loop);
  // After the node has seen its ports, so that the first frames find its fixed neighbours.
  loop.after(0s, [&](Node&, Time now) {
    peers.follow(running.peers, node, now);
    uplink_meter.follow_config(node, now);
    dataplane->start_lcores();
  });
  const auto host_report = [&] {
    HostReport report = host->report();
    std::vector<std::string>& all = report.warnings;
    if (source.warning()) all.insert(all.begin(), *source.warning());
    std::ranges::move(ports.warnings(), std::back_inserter(all));
    std::ranges::move(peers.warnings(), std::back_inserter(all));
    std::ranges::copy(key_warnings, std::back_inserter(all));
    return report;
  };
  const RunningDataplane view(config, *dataplane, ports, fast_path, tap);
  const DaemonParts parts{loop, view, host_report, reload_all, files, fs::absolute(config_path)};
  loop.post([&](Node&, Time) { page.show(parts); });
  ASSIGN_OR_RETURN(const auto metrics, config.metrics ? Metrics::serve(*config.metrics, parts)
                                                      : std::unique_ptr<Metrics>());
  ASSIGN_OR_RETURN(const auto management, Management::serve(config.control_socket, parts));
  report_to_systemd(loop);

  log_info(fmt::format("\"{}\" is up as {} on {}", config.name, self.to_string(), config.tap));
  return loop.run({.on_host_routes = std::bind_front(&Host::set_routes, host.get()),
                   .on_files = std::bind_front(&Host::store, host.get()),
                   .on_networks = std::bind_front(&FastPath::set_networks, &fast_path)});
}

}  // namespace hopstack
