#include "tools/daemon/daemon.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/signalfd.h>
#include <sys/stat.h>

#include <csignal>

#include "controlplane/names.h"
#include "tools/daemon/log.h"
#include "tools/daemon/management.h"
#include "tools/daemon/privileges.h"
#include "tools/daemon/tap.h"
#include "tools/host/identity_store.h"

namespace hopstack {
namespace {

constexpr Duration kPollCarrierEvery = 25ms;
// Interfaces can appear a moment after the services that use them, at boot above all.
constexpr Duration kWaitForFirstPort = 3s;

absl::StatusOr<Config> load_config(const std::string& path,
                                   std::vector<fs::path>* files_read = nullptr) {
  const auto read = [&](const fs::path& file) {
    if (files_read != nullptr) files_read->push_back(file);
    return read_file(file, kMaxConfigSize);
  };
  ASSIGN_OR_RETURN(const std::string bytes, read(path));
  ASSIGN_OR_RETURN(const Yaml document, Yaml::parse(bytes, path));
  ASSIGN_OR_RETURN(Config config, read_config(document, [&](const std::string& name) {
                     return read(beside(path, name));
                   }));
  if (config.name.empty()) {
    std::array<char, HOST_NAME_MAX + 1> host{};
    gethostname(host.data(), HOST_NAME_MAX);
    config.name = printable_name(host.data());
  }
  config.state_dir = beside(path, config.state_dir);
  config.control_socket = beside(path, config.control_socket);
  return config;
}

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

Dataplane::Options dataplane_options(const Config& config, Address self, const Tap& tap) {
  Dataplane::Options options{.self = self,
                             .cpus = config.lcores,
                             .pages = pages_for(config.memory),
                             .tap = tap.fd(),
                             .tap_mac = tap.mac()};
  for (const PortConfig& port : config.ports) options.ports.push_back(device_spec_for(port));
  return options;
}

// Stays the same on this machine, and most likely differs on a clone of it.
uint8_t box_byte(const Config& config, const Ports& ports) {
  Bytes traits = copy_of(as_bytes(config.name));
  append(traits, ports.state(PortId{0}).mac);
  return derive_key("hopstack box", traits)[0];
}

void reload(const std::string& path, Node& node, Time now) {
  absl::StatusOr<Config> config = load_config(path);
  if (!config.ok())
    return log_warning(fmt::format("the config stays as it was: {}", message_of(config.status())));
  node.reconfigure(now, config->security);
  log_info("read the keys and the allowed peers again");
  if (*config != node.config())
    log_warning("the config's other changes take effect at the next start");
}

void handle_signals(const Descriptor& signals, const std::string& config_path, ControlLoop& loop) {
  loop.on_readable(signals.get(), [&](Node& node, Time now) {
    for (signalfd_siginfo signal{}; read(signals.get(), &signal, sizeof signal) > 0;) {
      signal.ssi_signo == SIGHUP ? reload(config_path, node, now) : loop.stop(absl::OkStatus());
    }
  });
}

void follow_host(const Descriptor& changes, Ports& ports, const Tap& tap, ControlLoop& loop) {
  const auto tell_node = [&ports](Node& node, Time now) {
    for (size_t index = 0; index < ports.size(); ++index) {
      node.handle_port(now, static_cast<PortId>(index), ports.state(static_cast<PortId>(index)));
    }
  };
  loop.after(0s, tell_node);
  loop.on_readable(changes.get(), [&, tell_node](Node& node, Time now) {
    // What has changed is asked afresh, so the messages need not be understood, or even all there.
    for (char byte = 0; read(changes.get(), &byte, 1) > 0 || errno == ENOBUFS; errno = 0) continue;
    if (const absl::Status status = ports.follow_interfaces(); !status.ok())
      log_warning(message_of(status));
    if (const absl::Status status = tap.check(); !status.ok()) loop.stop(status);
    tell_node(node, now);
  });
  if (ports.has_devices_to_poll()) {
    loop.every(kPollCarrierEvery, [&ports, tell_node](Node& node, Time now) {
      ports.poll_devices(now);
      tell_node(node, now);
    });
  }
  loop.after(kWaitForFirstPort, [&](Node&, Time) {
    if (const absl::Status status = ports.expect_some_port(); !status.ok()) loop.stop(status);
  });
}

}  // namespace

absl::Status check_config(const std::string& path) {
  RETURN_IF_ERROR(load_config(path).status());
  fmt::print("{} is valid\n", path);
  return absl::OkStatus();
}

absl::Status run_daemon(const std::string& config_path) {
  const Descriptor signals = catch_signals();
  umask(077);
  Needs needs;
  ASSIGN_OR_RETURN(const Config config, load_config(config_path, &needs.files_to_read));
  ASSIGN_OR_RETURN(const KeyPair identity, load_or_make_identity(config.state_dir));
  ASSIGN_OR_RETURN(const Descriptor lock, lock_state_dir(config.state_dir));
  RETURN_IF_ERROR(Management::prepare_socket(config.control_socket));
  const Address self = address_of(identity.public_key);

  ASSIGN_OR_RETURN(const Descriptor changes, watch_interfaces());
  ASSIGN_OR_RETURN(const Tap tap, Tap::make(config.tap, config.mtu, self));
  ASSIGN_OR_RETURN(const auto dataplane, Dataplane::create(dataplane_options(config, self, tap)));
  Ports ports(config.ports, *dataplane);
  RETURN_IF_ERROR(ports.open());

  needs.folder_to_write = beside(config.control_socket, ".");
  needs.packet_sockets = ports.has_interfaces();
  RETURN_IF_ERROR(give_up_privileges(needs));

  Node node(config, identity, box_byte(config, ports), random_secret(),
            std::chrono::steady_clock::now());
  ControlLoop loop(node, *dataplane);
  handle_signals(signals, config_path, loop);
  follow_host(changes, ports, tap, loop);
  // After the node has seen its ports, so that the first frames find its fixed neighbours.
  loop.after(0s, [&](Node&, Time) { dataplane->start_lcores(); });
  ASSIGN_OR_RETURN(const auto management,
                   Management::serve(config.control_socket, loop, *dataplane, ports));

  log_info(fmt::format("\"{}\" is up as {} on {}", config.name, self.to_string(), config.tap));
  RETURN_IF_ERROR(loop.run());
  log_info("stopped");
  return absl::OkStatus();
}

}  // namespace hopstack
