// `hopstack nic`: gives NICs to DPDK by their names, and takes them back.
#include <fmt/core.h>

#include <csignal>

#include "controlplane/api/client/client.h"
#include "controlplane/host/linux/config_file.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/pci.h"
#include "controlplane/host/linux/process.h"
#include "controlplane/mesh/runtime/names.h"
#include "tools/cli/commands.h"
#include "tools/cli/nic/binding.h"
#include "tools/command/output.h"

namespace hopstack {
namespace {

struct NicArguments {
  std::string config{kDefaultConfigFile};
  std::vector<std::string> names;
  uint64_t queues = 1;
  bool no_offloads = false;
  bool force = false;
  bool without_iommu = false;
  bool json = false;
};

// That of the unit, if it is this config's.
std::string daemon_state(const std::string& config) {
  if (config != kDefaultConfigFile) return "";
  return run_program({"systemctl", "show", "--property=ActiveState", "--value", "hopstack"})
      .value_or("");
}

// A daemon holds its NICs, and makes their twins only when it starts. Returns whether it has to be
// started again.
absl::StatusOr<bool> stop_daemon(const std::string& config) {
  if (const std::string state = daemon_state(config);
      state.starts_with("activ") || state.starts_with("deactivating")) {
    RETURN_IF_ERROR(run_program({"systemctl", "stop", "hopstack"}).status());
    return true;
  }
  if (fetch_status(control_socket_in(config)).ok()) return failure("stop the daemon first");
  return false;
}

// The NIC may carry the login, so its loss must not end this halfway.
absl::Status while_daemon_is_stopped(const std::string& config,
                                     const std::function<absl::Status()>& action) {
  if (geteuid() != 0) return failure("only root can move a NIC");
  for (const int signal : {SIGHUP, SIGPIPE}) std::signal(signal, SIG_IGN);
  ASSIGN_OR_RETURN(const bool was_running, stop_daemon(config));
  absl::Status status = action();
  if (was_running) status.Update(run_program({"systemctl", "start", "hopstack"}).status());
  return status;
}

absl::Status save_nics(const BoundNics& bound, const std::string& config) {
  return write_file(nics_file_beside(config), bound.to_string(), 0644);
}

// Without the daemon no NIC of DPDK's has a twin, so nobody could log in to mend this.
absl::Status undo_binding(const BoundNics& bound, const BoundNics& before,
                          const std::string& config) {
  absl::Status status = run_program({"systemctl", "stop", "hopstack"}).status();
  for (const BoundNic& nic : bound.nics) {
    if (std::ranges::count(before.nics, nic.name, &BoundNic::name) == 0)
      status.Update(unbind_nic(nic));
  }
  status.Update(save_nics(before, config));
  run_program({"systemctl", "reset-failed", "hopstack"}).status().IgnoreError();
  status.Update(run_program({"systemctl", "start", "hopstack"}).status());
  RETURN_IF_ERROR(status);
  return failure(
      "the daemon does not start that way, so the NICs are as they were; "
      "`journalctl -u hopstack` has the cause");
}

absl::Status bind_command(const NicArguments& given) {
  ASSIGN_OR_RETURN(const BoundNics before, load_bound_nics(given.config));
  BoundNics bound = before;
  const BindOptions options{static_cast<uint16_t>(given.queues), !given.no_offloads, given.force,
                            given.without_iommu};
  bound.without_iommu |= given.without_iommu;
  for (const std::string& name : given.names) {
    if (const auto known = std::ranges::find(bound.nics, name, &BoundNic::name);
        known != bound.nics.end()) {
      known->queues = options.queues;
      known->offloads = options.offloads;
      continue;
    }
    ASSIGN_OR_RETURN(bound.nics.emplace_back(), plan_binding(name, given.names, options));
  }
  const auto is_running = [&] { return daemon_state(given.config).starts_with("active"); };
  const bool was_running = is_running();
  const absl::Status outcome = while_daemon_is_stopped(given.config, [&] {
    absl::Status status = bind_nics(bound, given.config);
    // One that has been refused is not to be bound at the next boot either.
    std::erase_if(bound.nics, [&](const BoundNic& nic) {
      return std::ranges::count(given.names, nic.name) > 0 &&
             !PciDevice(nic.pci).is_bound_for_dpdk();
    });
    status.Update(save_nics(bound, given.config));
    return status;
  });
  if (!outcome.ok())
    return was_running && !is_running() ? undo_binding(bound, before, given.config) : outcome;
  for (const std::string& name : given.names)
    fmt::print("{} is DPDK's now. While the daemon runs, a twin has its name.\n", name);
  return absl::OkStatus();
}

absl::Status unbind_command(const NicArguments& given) {
  ASSIGN_OR_RETURN(BoundNics bound, load_bound_nics(given.config));
  for (const std::string& name : given.names) {
    if (std::ranges::count(bound.nics, name, &BoundNic::name) == 0)
      return failure("{} is not bound; `hopstack nic list` shows the NICs", printable_name(name));
  }
  RETURN_IF_ERROR(while_daemon_is_stopped(given.config, [&] {
    absl::Status status;
    std::erase_if(bound.nics, [&](const BoundNic& nic) {
      if (std::ranges::count(given.names, nic.name) == 0) return false;
      status.Update(unbind_nic(nic));
      return PciDevice(nic.pci).id() != nic.id || !PciDevice(nic.pci).is_bound_for_dpdk();
    });
    status.Update(save_nics(bound, given.config));
    return status;
  }));
  for (const std::string& name : given.names) fmt::print("{} is the kernel's again.\n", name);
  return absl::OkStatus();
}

std::string role_of(const std::string& name, const Config& config) {
  const auto is_mesh_port = [&](const PortConfig& port) {
    return port.mesh && (port.name() == name || port.twin == name);
  };
  return name == config.gateway.lan                        ? "lan"
         : name == config.gateway.uplink.interface         ? "uplink"
         : std::ranges::any_of(config.ports, is_mesh_port) ? "mesh"
                                                           : "";
}

absl::Status list_nics(const NicArguments& given) {
  ASSIGN_OR_RETURN(const BoundNics bound, load_bound_nics(given.config));
  const Config config = load_config(given.config).value_or(Config());
  Json rows = Json::array();
  const auto add = [&](const std::string& name, const std::optional<PciDevice>& device) {
    const std::optional<InterfaceState> state = interface_state(name);
    rows.push_back({{"name", printable_name(name)},
                    {"mac", state ? to_string(state->mac) : ""},
                    {"pci", device ? device->address() : ""},
                    {"driver", device ? device->driver() : ""},
                    {"owner", device && device->is_bound_for_dpdk() ? "dpdk" : "kernel"},
                    {"role", role_of(name, config)}});
  };
  for (const BoundNic& nic : bound.nics) add(nic.name, PciDevice(nic.pci));
  for (const std::string& name : interface_names()) {
    const bool is_hardware =
        access(fmt::format("/sys/class/net/{}/device", name).c_str(), F_OK) == 0;
    if (is_hardware && std::ranges::count(bound.nics, name, &BoundNic::name) == 0)
      add(name, PciDevice::behind(name));
  }
  given.json ? print_versioned({{"nics", rows}})
             : print_table(rows, {"name", "mac", "pci", "driver", "owner", "role"});
  return absl::OkStatus();
}

absl::Status restore_nics(const NicArguments& given) {
  ASSIGN_OR_RETURN(const BoundNics bound, load_bound_nics(given.config));
  return bind_nics(bound, given.config);
}

}  // namespace

void add_nic_commands(Command& program) {
  const auto given = std::make_shared<NicArguments>();
  Command nic = program.subcommand("nic", "Give NICs to DPDK, or back to the kernel");
  const auto subcommand = [&](const std::string& name, const std::string& help) {
    Command command = nic.subcommand(name, help);
    command.option("--config", given->config, "The config, beside which nics.yaml lies");
    return command;
  };
  subcommand("list", "Show each NIC, whose it is, and its part in the config")
      .flag("--json", given->json, "Print JSON")
      .runs([given] { return list_nics(*given); });
  subcommand("bind", "Give NICs to DPDK, now and at each boot; twins take over their names")
      .required("interfaces", given->names, "By their names")
      .option("--queues", given->queues, 1, kMaxQueuesPerPort, "How many receive queues each has")
      .flag("--no-offloads", given->no_offloads, "Leave all checksums to the processor")
      .flag("--force", given->force, "Even one that carries your login or the default route")
      .flag("--without-iommu", given->without_iommu,
            "Even if there is no IOMMU, so that the NIC can write anywhere in memory")
      .runs([given] { return bind_command(*given); });
  subcommand("unbind", "Give NICs back to the kernel")
      .required("interfaces", given->names, "By their names")
      .runs([given] { return unbind_command(*given); });
  subcommand("restore", "Bind the NICs again after a boot, as hopstack-nics.service does")
      .runs([given] { return restore_nics(*given); });
}

}  // namespace hopstack
