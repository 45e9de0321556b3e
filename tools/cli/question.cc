#include "tools/cli/question.h"

#include "controlplane/config/config.h"

namespace hopstack {

Command add_question(Command& program, const std::string& name, const std::string& help,
                     const Fetch& fetch, void (*print)(const Json&)) {
  struct Arguments {
    std::string socket{kDefaultControlSocket};
    bool json = false;
  };
  auto arguments = std::make_shared<Arguments>();
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread runs yet
  if (const char* socket = getenv("HOPSTACK_SOCKET")) arguments->socket = socket;
  Command command = program.subcommand(name, help);
  command
      .option("--socket", arguments->socket,
              "The daemon's control socket; HOPSTACK_SOCKET sets the default")
      .flag("--json", arguments->json, "Print JSON")
      .runs([=] {
        ASSIGN_OR_RETURN(const Json reply, fetch(arguments->socket));
        arguments->json ? print_json(reply) : print(reply);
        return absl::OkStatus();
      });
  return command;
}

}  // namespace hopstack
