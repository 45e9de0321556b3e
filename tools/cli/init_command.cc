// `hopstack init`: a first config, and the key or the invitation that goes with it.
#include <fmt/format.h>

#include "controlplane/config/config_reader.h"
#include "controlplane/host/linux/config_edit.h"
#include "controlplane/host/linux/config_file.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/mesh/runtime/text.h"
#include "tools/cli/commands.h"
#include "tools/cli/first_config.h"
#include "tools/cli/login_rule.h"
#include "tools/cli/secret.h"
#include "tools/command/output.h"

namespace hopstack {
namespace {

struct InitArguments : FirstConfig {
  std::string config{kDefaultConfigFile};
  std::string key_file;
  std::string join;
  bool force = false;
  bool keeps_login = false;
};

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
  for (const std::string& name : {gateway.lan, gateway.uplink.interface}) {
    if (!name.empty() && !interface_state(name))
      fmt::print("There is no interface {} yet; `ip link` lists those that there are.\n", name);
  }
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
  const absl::StatusOr<Yaml> document =
      Yaml::parse(read_file(given.config, kMaxConfigSize).value_or(""), given.config);
  std::string file;
  if (given.join.empty() || given.has_settings() || !document.ok() ||
      !document->read("invitation_file", file).ok() || file.empty()) {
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
  std::vector<std::string> remarks;
  ASSIGN_OR_RETURN(const Yaml document,
                   given.document(secret.file == kKeyFile ? "network_key_file" : "invitation_file",
                                  secret.file, remarks));
  ASSIGN_OR_RETURN(const Config config,
                   read_config(document, [&](const std::string&) { return secret.content; }));
  ASSIGN_OR_RETURN(ListEditor editor, ListEditor::open(document.to_string(), given.config));
  ASSIGN_OR_RETURN(remarks.emplace_back(), keep_login_open(config, editor));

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
  RETURN_IF_ERROR(write_file(given.config,
                             "# `man hopstack.yaml` explains every key.\n" + editor.text(), 0644));

  fmt::print("{} now holds:\n\n{}\n", given.config, editor.text());
  for (const std::string& remark : remarks) {
    if (!remark.empty()) print_line(remark);
  }
  print_next_steps(given, secret, config.gateway);
  return absl::OkStatus();
}

// A config that the daemon would refuse closes nothing.
absl::Status keep_login_in(const std::string& path) {
  if (load_config(path).value_or(Config()).gateway.lan.empty()) return absl::OkStatus();
  std::string remark;
  RETURN_IF_ERROR(edit_config(path, [&](const Config& config, ListEditor& editor) {
    ASSIGN_OR_RETURN(remark, keep_login_open(config, editor));
    return absl::OkStatus();
  }));
  if (!remark.empty()) print_line(remark);
  return absl::OkStatus();
}

}  // namespace

void add_init_command(Command& program) {
  const auto given = std::make_shared<InitArguments>();
  program.subcommand("init", "Write a first config and its key")
      .flag("--home", given->home,
            "A whole home: DHCP, DNS and a status page on --lan, closed to all others, on its own "
            "line or else a neighbour's")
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
      .flag("--accept-routes", given->accept_routes,
            "Reach the private prefixes that others announce")
      .flag("--use-uplink", given->use_uplink,
            "Without a working line, reach the internet through the nearest node that shares one")
      .option("--wan", given->wan,
              "The interface of the home's own line; otherwise that of the default route")
      .flag("--share", given->share, "Share that line with the other homes")
      .option("--offer-uplink", given->offered_wan, "The same as --wan with --share")
      .option("--check-uplink", given->checks,
              "Addresses on the internet that answer ping; otherwise the line is tried by DNS")
      .option("--open", given->open_ports, "TCP ports of this box to open to the line's side")
      .option("--listen", given->values["listen"], "The UDP port at which far nodes may call")
      .option("--peer", given->lists["peers"], "Far nodes to call, as HOST or HOST:PORT")
      .option("--state-dir", given->values["state_dir"], "Where the identity is kept")
      .option("--socket", given->values["control_socket"], "Where the API is served")
      .flag("--force", given->force, "Put an earlier config or key aside")
      .flag("--keep-login", given->keeps_login,
            "Only add the rule that keeps SSH open to this login's side, as an upgrade does")
      .runs([given] {
        if (!given->keeps_login) return write_first_config(*given);
        if (given->home || given->has_settings() || !(given->join + given->key_file).empty())
          return usage_failure("--keep-login goes alone; a new config keeps the login anyway");
        return keep_login_in(given->config);
      });
}

}  // namespace hopstack
