#include "tools/cli/node_command.h"

#include "controlplane/host/linux/config_file.h"

namespace hopstack {

namespace {

absl::StatusOr<std::string> socket_for(const NodeOptions& given) {
  if (!given.socket.empty()) return given.socket;
  if (!given.config.empty()) {
    ASSIGN_OR_RETURN(const std::string bytes, read_file(given.config, kMaxConfigSize));
    // The daemon runs on after a mistake in its config, and its status names that.
    const std::string socket = control_socket_in(given.config);
    if (access(socket.c_str(), F_OK) != 0 ||
        (socket == kDefaultControlSocket && given.config != kDefaultConfigFile))
      RETURN_IF_ERROR(Yaml::parse(bytes, given.config).status());
    return socket;
  }
  const char* socket =
      getenv("HOPSTACK_SOCKET");  // NOLINT(concurrency-mt-unsafe): no other thread runs yet
  return std::string(socket != nullptr ? socket : kDefaultControlSocket);
}

}  // namespace

Command add_node_command(Command& program, const std::string& name, const std::string& help,
                         const std::function<absl::Status(const NodeOptions&)>& run) {
  const auto options = std::make_shared<NodeOptions>();
  Command command = program.subcommand(name, help);
  command
      .option("--socket", options->socket,
              fmt::format(
                  "The daemon's control socket; otherwise that of --config, HOPSTACK_SOCKET or {}",
                  kDefaultControlSocket))
      .option("--config", options->config, "The daemon's config, which names its socket")
      .flag("--json", options->json, "Print JSON")
      .runs([=] {
        ASSIGN_OR_RETURN(options->socket, socket_for(*options));
        return run(*options);
      });
  return command;
}

Command add_query(Command& program, const std::string& name, const std::string& help,
                  const Fetch& fetch, void (*print)(const Json&)) {
  return add_node_command(program, name, help, [=](const NodeOptions& node) {
    ASSIGN_OR_RETURN(const Json reply, fetch(node.socket));
    node.json ? print_json(reply) : print(reply);
    return absl::OkStatus();
  });
}

}  // namespace hopstack
