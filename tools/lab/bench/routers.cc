#include "tools/lab/bench/routers.h"

#include <thread>

#include "controlplane/api/client/control_socket.h"
#include "controlplane/host/linux/identity_store.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_parameters.h"
#include "controlplane/mesh/keys/identity.h"
#include "controlplane/mesh/runtime/text.h"
#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {
namespace {

std::vector<std::string> port_names(const RoutedLab& mesh, NodeIndex node) {
  std::vector<std::string> names(mesh.lab->rig().nodes[node].ports.size());
  for (size_t port = 0; port < names.size(); ++port)
    names[port] = port_name(static_cast<PortId>(port));
  return names;
}

// The peers need link-local addresses from their first moment, so there is no wait for duplicates.
absl::Status turn_on_ipv6(const RoutedLab& mesh, NodeIndex node) {
  return within_namespace(mesh.lab->wiring().namespace_of(node), [&] {
    set_ipv6_option("all", "forwarding", 1);
    for (const std::string& port : port_names(mesh, node)) {
      set_ipv6_option(port, "accept_dad", 0);
      set_ipv6_option(port, "disable_ipv6", 0);
    }
    return absl::OkStatus();
  });
}

absl::Status launch(RoutedLab& mesh, NodeIndex node, const fs::path& folder,
                    const Arguments& command) {
  ASSIGN_OR_RETURN(mesh.peers.emplace_back(),
                   ProgramUnderTest::start(folder, mesh.on(node, command)));
  mesh.processes.push_back(mesh.peers.back()->process());
  return absl::OkStatus();
}

absl::Status start_yggdrasil(RoutedLab& mesh, const fs::path& folder) {
  const size_t nodes = mesh.lab->rig().nodes.size();
  const auto file_of = [&](NodeIndex node) {
    return (folder / fmt::format("yggdrasil{}.json", node)).string();
  };
  for (NodeIndex node = 0; node < nodes; ++node) {
    ASSIGN_OR_RETURN(const std::string text, run_program({"yggdrasil", "-genconf", "-json"}));
    auto config = nlohmann::json::parse(text, nullptr, false);
    if (!config.is_object()) return failure("yggdrasil -genconf -json has printed no config");
    config["AdminListen"] = "none";
    RETURN_IF_ERROR(write_file(file_of(node), config.dump(2)));
    ASSIGN_OR_RETURN(const std::string address,
                     run_program({"yggdrasil", "-useconffile", file_of(node), "-address"}));
    mesh.addresses.push_back(parse_ip(std::string(trimmed(address))).value_or(IpAddress{}));
  }
  for (NodeIndex node = 0; node < nodes; ++node)
    RETURN_IF_ERROR(launch(mesh, node, folder, {"yggdrasil", "-useconffile", file_of(node)}));
  return absl::OkStatus();
}

absl::Status start_babeld(RoutedLab& mesh, const fs::path& folder) {
  const size_t nodes = mesh.lab->rig().nodes.size();
  for (NodeIndex node = 0; node < nodes; ++node) {
    mesh.addresses.push_back(*parse_ip(fmt::format("2001:db8::{:x}", node + 1)));
    RETURN_IF_ERROR(
        mesh.run_ip(node, fmt::format("address add {} dev lo", to_string(mesh.addresses.back()))));
  }
  for (NodeIndex node = 0; node < nodes; ++node) {
    // Only with -l does it notice a lost carrier.
    Arguments command{"babeld", "-l", "-c", "/dev/null",
                      "-I",     "",   "-S", fmt::format("babeld{}.state", node)};
    // It takes a veth for a cable, on which it would not pass a route on to those out of range.
    if (std::ranges::count(mesh.lab->rig().nodes[node].ports, Medium::kRadio) > 0)
      command.emplace_back("-w");
    std::ranges::move(port_names(mesh, node), std::back_inserter(command));
    RETURN_IF_ERROR(launch(mesh, node, folder, command));
  }
  return absl::OkStatus();
}

// Along a line, whose first link is 2001:db8:1::/64. Only its two ends need reach each other.
absl::Status route_in_kernel(RoutedLab& mesh) {
  const NodeIndex last = mesh.lab->rig().nodes.size() - 1;
  for (NodeIndex node = 0; node <= last; ++node) {
    std::string script;
    if (node > 0) {
      script += fmt::format(
          "address add 2001:db8:{0}::2/64 dev {1}\nroute add 2001:db8:1::1 via 2001:db8:{0}::1\n",
          node, port_name(PortId{0}));
    }
    if (node < last) {
      script += fmt::format(
          "address add 2001:db8:{0}::1/64 dev {1}\nroute add 2001:db8::/32 via 2001:db8:{0}::2\n",
          node + 1, port_name(static_cast<PortId>(node > 0 ? 1 : 0)));
    }
    RETURN_IF_ERROR(mesh.run_ip(node, script));
    mesh.addresses.push_back(
        *parse_ip(node > 0 ? fmt::format("2001:db8:{}::2", node) : "2001:db8:1::1"));
  }
  return absl::OkStatus();
}

absl::Status start_wireguard(RoutedLab& mesh, const fs::path& folder) {
  RETURN_IF_ERROR(route_in_kernel(mesh));
  const std::vector<IpAddress> outside = mesh.addresses;
  const std::array<KeyPair, 2> keys{KeyPair::from_secret(random_secret()),
                                    KeyPair::from_secret(random_secret())};
  const NodeIndex last = outside.size() - 1;
  for (const NodeIndex node : {NodeIndex{0}, last}) {
    // Its control socket is named after the interface, and is the machine's and not the
    // namespace's.
    const std::string name = fmt::format("hopbench{}", node);
    RETURN_IF_ERROR(write_file(
        folder / (name + ".conf"),
        fmt::format("[Interface]\nPrivateKey = {}\nListenPort = 51820\n[Peer]\nPublicKey = {}\n"
                    "AllowedIPs = 2001:db8:c::/64\nEndpoint = [{}]:51820\n",
                    key_to_string(keys[node / last].secret),
                    key_to_string(keys[1 - node / last].public_key),
                    to_string(outside[last - node]))));
    RETURN_IF_ERROR(launch(mesh, node, folder, {"wireguard-go", "--foreground", name}));
    RETURN_IF_ERROR(mesh.peers.back()->wait_until(
        [&] { return run_program(mesh.on(node, {"wg", "show", name})).ok(); }));
    RETURN_IF_ERROR(
        show_and_run(mesh.on(node, {"wg", "setconf", name, folder / (name + ".conf")})).status());
    mesh.addresses[node] = *parse_ip(fmt::format("2001:db8:c::{}", node + 1));
    RETURN_IF_ERROR(mesh.run_ip(node, fmt::format("link set {0} up\naddress add {1}/64 dev {0}",
                                                  name, to_string(mesh.addresses[node]))));
  }
  return absl::OkStatus();
}

// The lab's own configs, as `change` leaves them.
absl::Status start_changed(RoutedLab& mesh, const std::function<void(NodeIndex, Yaml&)>& change) {
  std::vector<Yaml> configs = mesh.lab->rig().config_documents();
  for (NodeIndex node = 0; node < configs.size(); ++node) {
    change(node, configs[node]);
    configs[node].set("state_dir", Yaml("."));
    configs[node].set("control_socket", Yaml("control.sock"));
    const fs::path folder = mesh.lab->folder_of(node);
    RETURN_IF_ERROR(write_file(folder / "changed.yaml", configs[node].to_string()));
    RETURN_IF_ERROR(
        launch(mesh, node, folder, {own_program("hopstackd"), "--config", "changed.yaml"}));
    RETURN_IF_ERROR(mesh.peers.back()->wait_until(
        [&] { return probe_socket(mesh.lab->socket_of(node)) == 0; }));
    ASSIGN_OR_RETURN(const Address address, mesh.lab->address_of(node));
    mesh.addresses.push_back(address.host());
  }
  return absl::OkStatus();
}

absl::Status start_on_af_xdp(RoutedLab& mesh) {
  return start_changed(mesh, [&](NodeIndex node, Yaml& config) {
    Yaml ports;
    for (const std::string& name : port_names(mesh, node)) {
      Yaml port;
      port.set("vdev", Yaml(fmt::format("net_af_xdp_{0},iface={0}", name)));
      ports.push(std::move(port));
    }
    config.set("ports", std::move(ports));
  });
}

absl::Status start_over_udp(RoutedLab& mesh) {
  RETURN_IF_ERROR(route_in_kernel(mesh));
  const IpAddress first = std::exchange(mesh.addresses, {}).front();
  return start_changed(mesh, [&](NodeIndex node, Yaml& config) {
    config.set("ports", Yaml());
    node == 0 ? config.set("listen", Yaml(std::to_string(kDefaultUdpPort)))
              : config.set("peers", Yaml(SocketAddress{first, kDefaultUdpPort}.to_string()));
  });
}

// Yggdrasil takes a minute to look again at an interface that had none.
absl::Status wait_for_link_local_addresses(const RoutedLab& mesh, NodeIndex node) {
  const Arguments list{"ip",        "-netns",   mesh.lab->wiring().namespace_of(node),
                       "-6",        "-oneline", "address",
                       "show",      "scope",    "link",
                       "-tentative"};
  for (int wait = 0; wait < 1000; ++wait, std::this_thread::sleep_for(10ms)) {
    ASSIGN_OR_RETURN(const std::string lines, run_program(list));
    if (std::cmp_greater_equal(std::ranges::count(lines, '\n'), port_names(mesh, node).size()))
      return absl::OkStatus();
  }
  return failure("the lab's interfaces get no link-local addresses");
}

std::string version_of(const std::string& router) {
  if (router == "hopstack" || router == "af-xdp") return HOPSTACK_VERSION;
  const std::string text =
      run_program(router == "kernel" || router == "cake" ? Arguments{"uname", "--kernel-release"}
                  : router == "babeld"                   ? Arguments{router, "-V"}
                                                         : Arguments{router, "--version"})
          .value_or("");
  const size_t first = std::min(text.find_first_of("0123456789"), text.size());
  return text.substr(first, text.find_first_of(" \n", first) - first);
}

std::string lab_name_for(const std::string& router) { return "bench-" + router; }

}  // namespace

RoutedLab::~RoutedLab() {
  if (lab != nullptr) Lab::down(lab_name_for(router)).IgnoreError();
}

absl::Status RoutedLab::run_ip(NodeIndex node, const std::string& script) const {
  std::istringstream lines(script);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream words(line);
    Arguments command{"ip", "-netns", lab->wiring().namespace_of(node)};
    command.insert(command.end(), std::istream_iterator<std::string>(words), {});
    RETURN_IF_ERROR(show_and_run(command).status());
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> choose_routers(
    const std::vector<std::string_view>& routers, const std::vector<std::string>& wanted,
    Figures& figures) {
  std::vector<std::string_view> known = routers;
  known.emplace_back("none");
  RETURN_IF_ERROR(check_choices("--peers", wanted, known));
  std::vector<std::string> chosen{"hopstack"};
  for (const std::string_view name : routers) {
    const std::string router(name);
    if (!is_wanted(wanted, router)) continue;
    if (router == "kernel" || router == "cake" || router == "af-xdp" ||
        (is_installed(router) && (router != "wireguard-go" || is_installed("wg")))) {
      chosen.push_back(router);
    } else {
      figures.skip(router, router == "wireguard-go" ? "wireguard-go and wireguard-tools" : router);
    }
  }
  for (const std::string& router : chosen) figures.set_version(router, version_of(router));
  return chosen;
}

absl::StatusOr<std::unique_ptr<RoutedLab>> start_routers(const std::string& router,
                                                         const std::string& rig_file,
                                                         const fs::path& folder) {
  const bool is_own = router == "hopstack";
  Arguments up{"hopstack", "lab", "up", "--lab", lab_name_for(router), rig_file};
  if (!is_own) up.emplace_back("--stopped");
  show_command(up);
  auto mesh = std::make_unique<RoutedLab>();
  mesh->router = router;
  ASSIGN_OR_RETURN(mesh->lab, Lab::up(lab_name_for(router), rig_file, {.stopped = !is_own}));

  for (NodeIndex node = 0; node < mesh->lab->rig().nodes.size(); ++node) {
    if (!is_own) {
      RETURN_IF_ERROR(turn_on_ipv6(*mesh, node));
      RETURN_IF_ERROR(wait_for_link_local_addresses(*mesh, node));
      continue;
    }
    ASSIGN_OR_RETURN(const Address address, mesh->lab->address_of(node));
    mesh->addresses.push_back(address.host());
    if (const std::optional<pid_t> process = mesh->lab->process_of(node))
      mesh->processes.push_back(*process);
  }
  if (router == "af-xdp") RETURN_IF_ERROR(start_on_af_xdp(*mesh));
  if (router == "udp-link") RETURN_IF_ERROR(start_over_udp(*mesh));
  if (router == "yggdrasil") RETURN_IF_ERROR(start_yggdrasil(*mesh, folder));
  if (router == "babeld") RETURN_IF_ERROR(start_babeld(*mesh, folder));
  if (router == "wireguard-go") RETURN_IF_ERROR(start_wireguard(*mesh, folder));
  if (router == "kernel") RETURN_IF_ERROR(route_in_kernel(*mesh));
  return mesh;
}

absl::StatusOr<std::string> write_generated_rig(const fs::path& folder, std::string_view shape,
                                                size_t nodes, std::string_view more) {
  const fs::path file = folder / fmt::format("{}-{}.yaml", shape, nodes);
  RETURN_IF_ERROR(
      write_file(file, fmt::format("generate: {{shape: {}, nodes: {}}}\n{}", shape, nodes, more)));
  return file.string();
}

}  // namespace hopstack
