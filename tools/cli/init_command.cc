// `hopstack init`: a first config, and the key or the invitation that goes with it.
#include <fmt/format.h>
#include <net/if.h>

#include <set>

#include "controlplane/config/config_reader.h"
#include "proto/base/text.h"
#include "tools/cli/commands.h"
#include "tools/cli/secret.h"
#include "tools/linux/config_file.h"
#include "tools/linux/interfaces.h"
#include "tools/linux/kernel_routes.h"

namespace hopstack {
namespace {

struct InitArguments {
  std::string config{kDefaultConfigFile};
  std::string key_file;
  std::string join;
  std::map<std::string, std::string> values;
  std::map<std::string, std::vector<std::string>> lists;
  bool home = false;
  bool accept_routes = false;
  bool use_uplink = false;
  bool force = false;
};

// The first IPv4 prefix of --announce is the LAN's.
absl::StatusOr<Yaml> home_settings(InitArguments& given) {
  if (given.values["lan"].empty())
    return usage_failure("a home needs --lan, the interface of its own devices");
  ASSIGN_OR_RETURN(Yaml home,
                   Yaml::parse("{lan: {ipv4: auto, dhcp: true, dns: true, page: true},"
                               " accept_routes: private, allow: [], uplink: {use: true}}",
                               "init"));
  Yaml lan;
  lan.set("interface", Yaml(std::exchange(given.values["lan"], "")));
  lan.merge(*home.find("lan"));
  std::vector<std::string>& announced = given.lists["announce"];
  const auto ipv4 = std::ranges::find_if(announced, [](const std::string& text) {
    return IpPrefix::parse(text).value_or(IpPrefix()).is_ipv4();
  });
  if (ipv4 != announced.end()) {
    lan.set("ipv4", Yaml(*ipv4));
    announced.erase(ipv4);
  }
  home.set("lan", std::move(lan));
  return home;
}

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

absl::StatusOr<Yaml> document_for(InitArguments given, const Secret& secret) {
  std::vector<std::string>& ports = given.lists["ports"];
  if (ports.empty()) {
    ASSIGN_OR_RETURN(ports, spare_interfaces());
    for (const char* key : {"lan", "offer"}) std::erase(ports, given.values[key]);
    if (ports.empty() && given.lists["peers"].empty() && given.values["listen"].empty()) {
      return failure(
          "every interface here is in use; name the mesh's with --port, or a far node with --peer");
    }
  }

  if (given.values["offer"].empty() != given.lists["check"].empty())
    return failure(
        "--offer-uplink and --check-uplink go together: the interface, and some addresses on the "
        "internet that answer ping");
  if (given.home && std::ranges::count(ports, given.values["offer"]) > 0)
    return failure("{} cannot be both a port of the mesh and the uplink", given.values["offer"]);
  ASSIGN_OR_RETURN(const Yaml home, given.home ? home_settings(given) : Yaml());
  Yaml document;
  Yaml uplink = given.home ? *home.find("uplink") : Yaml();
  document.set(secret.file == kKeyFile ? "network_key_file" : "invitation_file",
               Yaml(std::string(secret.file)));
  for (const auto& [key, items] : given.lists) {
    Yaml list;
    for (const std::string& item : items) list.push(Yaml(item));
    if (list.is_list()) (key == "check" ? uplink : document).set(key, std::move(list));
  }
  for (const auto& [key, value] : given.values) {
    if (!value.empty()) (key == "offer" ? uplink : document).set(key, Yaml(value));
  }
  if (given.home && !given.values["offer"].empty()) uplink.set("dns", Yaml("true"));
  document.merge(home);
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

void print_next_steps(const InitArguments& given, const Secret& secret,
                      const GatewayConfig& gateway) {
  const std::string path = beside(given.config, std::string(secret.file));
  const bool is_default = given.config == kDefaultConfigFile;
  const bool founds = secret.is_new && secret.file == kInvitationFile;
  if (founds) {
    fmt::print("This box founds a new mesh. {} holds the founder's key, so keep a copy of it.\n",
               path);
  } else if (secret.is_new) {
    fmt::print(
        "{} is a new key. Copy it to the other boxes, and give it to `hopstack init --key-file` "
        "there.\n",
        path);
  } else if (given.join.empty() && given.key_file.empty()) {
    fmt::print("{} was there already, so this box stays in that mesh.\n", path);
  }
  if (!gateway.lan.empty() && !interface_state(gateway.lan))
    fmt::print("There is no interface {} yet; `ip link` lists those that there are.\n",
               gateway.lan);
  if (!gateway.lan.empty() && !gateway.services.dhcp)
    fmt::print("{} gets no IPv4 address, DHCP or DNS this way; --home sets those up.\n",
               gateway.lan);
  fmt::print("Start the node with `{}`.\n",
             is_default ? "systemctl enable --now hopstack" : "hopstackd --config " + given.config);
  if (given.home) {
    fmt::print(
        "Then `hopstack {}{}` {}.\n", founds ? "invite" : "status",
        is_default ? "" : " --config " + given.config,
        founds ? "prints an invitation for the next home" : "shows its neighbours and its page");
  }
}

// The file that holds the invitation, if there is a config with one, and no flag for a new config.
std::optional<fs::path> invitation_to_replace(const InitArguments& given) {
  const auto is_empty = [](const auto& entry) { return entry.second.empty(); };
  const absl::StatusOr<Yaml> document =
      Yaml::parse(read_file(given.config, kMaxConfigSize).value_or(""), given.config);
  std::string file;
  if (given.join.empty() || given.accept_routes || given.use_uplink ||
      !std::ranges::all_of(given.values, is_empty) || !std::ranges::all_of(given.lists, is_empty) ||
      !document.ok() || !document->read("invitation_file", file).ok() || file.empty()) {
    return std::nullopt;
  }
  return beside(given.config, file);
}

absl::Status replace_invitation(const fs::path& path, const Secret& secret, bool force) {
  if (access(path.c_str(), F_OK) == 0) {
    if (!force) return failure("{} exists; --force puts it aside", path.string());
    RETURN_IF_ERROR(put_aside(path));
  }
  RETURN_IF_ERROR(write_file(path, secret.content));
  fmt::print("{} holds the new invitation, and the config is as it was. Restart the node.\n",
             path.string());
  return absl::OkStatus();
}

absl::Status write_first_config(const InitArguments& given) {
  ASSIGN_OR_RETURN(const Secret secret,
                   Secret::choose(given.config, given.join, given.key_file, given.home));
  if (const std::optional<fs::path> path = invitation_to_replace(given))
    return replace_invitation(*path, secret, given.force);
  ASSIGN_OR_RETURN(const Yaml document, document_for(given, secret));
  ASSIGN_OR_RETURN(const Config config,
                   read_config(document, [&](const std::string&) { return secret.content; }));

  const fs::path key_path = beside(given.config, std::string(secret.file));
  std::vector<fs::path> in_the_way(holds_settings(given.config) ? 1 : 0, given.config);
  for (const std::string_view file : {kKeyFile, kInvitationFile}) {
    const fs::path path = beside(given.config, std::string(file));
    // An invitation that is left would be taken up again by the next `init`.
    if (access(path.c_str(), F_OK) == 0 &&
        (file == secret.file ? read_file(path, kMaxSecretFileSize).value_or("") != secret.content
                             : file == kInvitationFile)) {
      in_the_way.push_back(path);
    }
  }
  for (const fs::path& path : in_the_way) {
    if (!given.force) return failure("{} exists; --force puts it aside", path.string());
    RETURN_IF_ERROR(put_aside(path));
  }
  if (key_path.has_parent_path()) RETURN_IF_ERROR(make_folder(key_path.parent_path(), 0755));
  RETURN_IF_ERROR(write_file(key_path, secret.content));
  RETURN_IF_ERROR(write_file(
      given.config, "# `man hopstack.yaml` explains every key.\n" + document.to_string(), 0644));

  fmt::print("{} now holds:\n\n{}\n", given.config, document.to_string());
  print_next_steps(given, secret, config.gateway);
  return absl::OkStatus();
}

}  // namespace

void add_init_command(Command& program) {
  const auto given = std::make_shared<InitArguments>();
  program.subcommand("init", "Write a first config and its key")
      .flag("--home", given->home,
            "A whole home: DHCP, DNS and a status page on --lan, nothing open to other homes, and "
            "the nearest uplink")
      .option("--join", given->join,
              "An invitation, a file that holds one, or - for standard input. Without it or a key, "
              "--home founds a mesh")
      .option("--config", given->config,
              "The file to write; the key or the invitation goes beside it")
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
