// `hopstack init`: a first config, and the key that goes with it.
#include <fmt/format.h>
#include <net/if.h>

#include <set>

#include "controlplane/config/config_reader.h"
#include "proto/base/text.h"
#include "tools/cli/commands.h"
#include "tools/linux/config_file.h"
#include "tools/linux/identity_store.h"
#include "tools/linux/interfaces.h"
#include "tools/linux/kernel_routes.h"

namespace hopstack {
namespace {

constexpr std::string_view kKeyFile = "network.key";

struct InitArguments {
  std::string config{kDefaultConfigFile};
  std::string key_file;
  std::map<std::string, std::string> values;
  std::map<std::string, std::vector<std::string>> lists;
  bool accept_routes = false;
  bool use_uplink = false;
  bool force = false;
};

// Ethernet interfaces that the host does not seem to use: no address, no bridge, and not a TAP.
absl::StatusOr<std::vector<std::string>> spare_interfaces() {
  ASSIGN_OR_RETURN(const std::vector<KernelRoute> routes, kernel_routes());
  const IpPrefix link_local = *IpPrefix::parse("fe80::/10");
  std::vector<std::string> spare;
  for (const std::string& name : interface_names()) {
    const std::optional<InterfaceState> state = interface_state(name);
    const auto has = [&](std::string_view trait) {
      return access(fmt::format("/sys/class/net/{}/{}", name, trait).c_str(), F_OK) == 0;
    };
    const auto is_use = [&](const KernelRoute& route) {
      return route.interface == state->index && !link_local.holds(route.destination);
    };
    if (state && state->is_ethernet && !has("master") && !has("bridge") && !has("tun_flags") &&
        std::ranges::none_of(routes, is_use)) {
      spare.push_back(name);
    }
  }
  return spare;
}

absl::StatusOr<Yaml> document_for(InitArguments given) {
  std::vector<std::string>& ports = given.lists["ports"];
  if (ports.empty()) {
    ASSIGN_OR_RETURN(ports, spare_interfaces());
    for (const char* key : {"lan", "offer"}) std::erase(ports, given.values[key]);
    if (ports.empty() && given.lists["peers"].empty() && given.values["listen"].empty()) {
      return failure(
          "every interface here is in use; name the mesh's with --port, or a far node with --peer");
    }
  }

  Yaml document;
  Yaml uplink;
  document.set("network_key_file", Yaml(std::string(kKeyFile)));
  for (const auto& [key, items] : given.lists) {
    Yaml list;
    for (const std::string& item : items) list.push(Yaml(item));
    if (list.is_list()) (key == "check" ? uplink : document).set(key, std::move(list));
  }
  for (const auto& [key, value] : given.values) {
    if (!value.empty()) (key == "offer" ? uplink : document).set(key, Yaml(value));
  }
  if (given.accept_routes) document.set("accept_routes", Yaml("true"));
  if (given.use_uplink) uplink.set("use", Yaml("true"));
  if (uplink.is_map()) document.set("uplink", std::move(uplink));
  return document;
}

// The package's config is all comments, so it holds nothing that could be lost.
bool holds_settings(const fs::path& path) {
  if (access(path.c_str(), F_OK) != 0) return false;
  const absl::StatusOr<Yaml> document =
      Yaml::parse(read_file(path, kMaxConfigSize).value_or("?"), path);
  return !document.ok() || document->kind() != Yaml::Kind::kNull;
}

absl::Status put_aside(const fs::path& path) {
  fs::path aside = path.string() + ".old";
  for (int number = 2; access(aside.c_str(), F_OK) == 0; ++number)
    aside = fmt::format("{}.old{}", path.string(), number);
  if (rename(path.c_str(), aside.c_str()) != 0)
    return system_failure("cannot move {} aside", path.string());
  fmt::print("The earlier {} is now {}.\n", path.filename().string(), aside.string());
  return absl::OkStatus();
}

absl::Status write_first_config(const InitArguments& given) {
  const fs::path key_path = beside(given.config, std::string(kKeyFile));
  const bool had_key = access(key_path.c_str(), F_OK) == 0;
  std::string key = key_to_string(random_secret()) + "\n";
  if (had_key || !given.key_file.empty()) {
    ASSIGN_OR_RETURN(
        key, read_file(given.key_file.empty()
                           ? key_path
                           : fs::path(given.key_file == "-" ? "/dev/stdin" : given.key_file),
                       4096));
  }
  ASSIGN_OR_RETURN(const Yaml document, document_for(given));
  RETURN_IF_ERROR(read_config(document, [&](const std::string&) { return key; }).status());

  const bool replaces_key = had_key && read_file(key_path, 4096).value_or("") != key;
  for (const auto& [path, is_in_the_way] :
       {std::pair<fs::path, bool>(given.config, holds_settings(given.config)),
        {key_path, replaces_key}}) {
    if (is_in_the_way && !given.force)
      return failure("{} exists; --force puts it aside", path.string());
    if (is_in_the_way) RETURN_IF_ERROR(put_aside(path));
  }
  if (key_path.has_parent_path()) RETURN_IF_ERROR(make_folder(key_path.parent_path(), 0755));
  RETURN_IF_ERROR(write_file(key_path, key));
  RETURN_IF_ERROR(write_file(
      given.config, "# `man hopstack.yaml` explains every key.\n" + document.to_string(), 0644));

  fmt::print("{} now holds:\n\n{}\n", given.config, document.to_string());
  if (!had_key && given.key_file.empty()) {
    fmt::print(
        "{} is a new key. Copy it to the other boxes, and give it to `hopstack init --key-file` "
        "there.\n",
        key_path.string());
  }
  fmt::print("Start the node with `{}`.\n", given.config == kDefaultConfigFile
                                                ? "systemctl enable --now hopstack"
                                                : "hopstackd --config " + given.config);
  return absl::OkStatus();
}

}  // namespace

void add_init_command(Command& program) {
  const auto given = std::make_shared<InitArguments>();
  program.subcommand("init", "Write a first config and its key")
      .option("--config", given->config, "The file to write; network.key goes beside it")
      .option("--key-file", given->key_file,
              "The key of the mesh to join; - reads standard input. Otherwise a new one")
      .option("--port", given->lists["ports"],
              "The mesh's interfaces; otherwise all that have no address")
      .option("--name", given->values["name"], "The node's name; otherwise the host's")
      .option("--lan", given->values["lan"], "The interface of the home's own devices")
      .option("--announce", given->lists["announce"], "Prefixes that other homes may reach here")
      .flag("--accept-routes", given->accept_routes, "Reach the prefixes that others announce")
      .flag("--use-uplink", given->use_uplink,
            "Reach the internet through the nearest node that offers it")
      .option("--offer-uplink", given->values["offer"],
              "Share the internet that lies behind this interface")
      .option("--check-uplink", given->lists["check"],
              "With that: addresses on the internet that answer ping")
      .option("--listen", given->values["listen"], "The UDP port at which far nodes may call")
      .option("--peer", given->lists["peers"], "Far nodes to call, as HOST or HOST:PORT")
      .option("--state-dir", given->values["state_dir"], "Where the identity is kept")
      .option("--socket", given->values["control_socket"], "Where the API is served")
      .flag("--force", given->force, "Put an earlier config or key aside")
      .runs([given] { return write_first_config(*given); });
}

}  // namespace hopstack
