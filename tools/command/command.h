// How a subcommand declares itself. It keeps CLI11, which is slow to compile, in one file.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "proto/base/status.h"
#include "tools/command/man_page.h"

namespace CLI {  // NOLINT(readability-identifier-naming)
class App;
}

namespace hopstack {

class Command {
 public:
  struct Manual {
    int section;
    std::string_view closing;  // in roff
    // Adds what the program's own declarations lack.
    std::function<void(CommandSpec&)> complete = [](CommandSpec&) {};
  };

  // The program's own command, from which the others hang.
  // It also takes --man-page and --completion.
  Command(const std::string& name, const std::string& help, const Manual& manual);

  Command subcommand(const std::string& name, const std::string& help);
  // Another spelling of a subcommand's name.
  Command& alias(const std::string& name);

  // A name without dashes is a positional argument. The value has to outlive the command.
  Command& required(const std::string& name, std::string& value, const std::string& help);
  Command& required(const std::string& name, std::vector<std::string>& values,
                    const std::string& help);
  Command& option(const std::string& name, std::string& value, const std::string& help);
  Command& option(const std::string& name, std::vector<std::string>& values,
                  const std::string& help);
  // Words between which there may be commas as well as spaces.
  Command& list(const std::string& name, std::vector<std::string>& words, const std::string& help);
  Command& option(const std::string& name, uint64_t& value, uint64_t least, uint64_t most,
                  const std::string& help);
  Command& option(const std::string& name, double& value, double least, double most,
                  const std::string& help);
  Command& flag(const std::string& name, bool& value, const std::string& help);
  void runs(std::function<absl::Status()> action);

  CommandSpec spec() const;

  // Parses, runs the chosen action, prints any error, and returns the exit code.
  int main(int argc, char** argv);

 private:
  struct Program;
  Command(std::shared_ptr<Program> program, CLI::App* app)
      : program_(std::move(program)), app_(app) {}

  std::shared_ptr<Program> program_;
  CLI::App* app_;
};

}  // namespace hopstack
