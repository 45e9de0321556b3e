#include "tools/cli/lab_handover.h"

#include <unistd.h>

#include "controlplane/host/linux/process.h"
#include "tools/command/lab_program.h"

namespace hopstack {
namespace {

constexpr std::array kLabCommands{kLabCommand, kSimCommand, kCompareCommand, kExportCommand,
                                  kBenchCommand};

std::string lab_program() { return own_program("hopstack-lab"); }

}  // namespace

void add_lab_commands(Command& program) {
  for (const LabCommand& command : kLabCommands) program.subcommand(command.name, command.help);
}

absl::Status hand_over_to_lab(std::span<char*> arguments) {
  const auto found = std::find_if(arguments.begin() + 1, arguments.end(),
                                  [](const char* one) { return one[0] != '-'; });
  const std::string_view word = found != arguments.end() ? *found : "";
  if (std::ranges::count(kLabCommands, word, &LabCommand::name) == 0) return absl::OkStatus();
  // It goes by the name that the user has typed, in its help and its errors.
  execvp(lab_program().c_str(), arguments.data());
  if (errno != ENOENT) return system_failure("cannot run {}", lab_program());
  return failure("\"{}\" needs the program hopstack-lab; install the package hopstack-lab", word);
}

void describe_lab_commands(CommandSpec& program) {
  const absl::StatusOr<std::string> described =
      run_program({lab_program(), std::string(kDescribeFlag)});
  if (!described.ok()) return;
  const auto lab = nlohmann::json::parse(*described).get<CommandSpec>();
  for (CommandSpec& command : program.subcommands) {
    const auto whole = std::ranges::find(lab.subcommands, command.name, &CommandSpec::name);
    if (whole != lab.subcommands.end()) command = *whole;
  }
}

}  // namespace hopstack
