#include "tools/cli/node_command.h"

#include "controlplane/config/config.h"

namespace hopstack {

Command add_node_command(Command& program, const std::string& name, const std::string& help,
                         const std::function<absl::Status(const NodeOptions&)>& run) {
  const char* socket =
      getenv("HOPSTACK_SOCKET");  // NOLINT(concurrency-mt-unsafe): no other thread runs yet
  const auto options = std::make_shared<NodeOptions>();
  options->socket = socket != nullptr ? socket : kDefaultControlSocket;
  Command command = program.subcommand(name, help);
  command
      .option("--socket", options->socket,
              "The daemon's control socket; HOPSTACK_SOCKET sets the default")
      .flag("--json", options->json, "Print JSON")
      .runs([=] { return run(*options); });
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
