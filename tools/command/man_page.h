// A program's man page and shell completion, made of what its commands declare.
#pragma once

#include <string>
#include <vector>

namespace hopstack {

struct CommandSpec {
  struct Option {
    std::string name;  // without dashes if it is positional
    std::string help;
    bool takes_value;
    std::string fallback;
  };

  std::string name;
  std::string help;
  std::vector<Option> options;
  std::vector<CommandSpec> subcommands;
};

// `more` is roff, for the sections that follow the options.
std::string man_page(const CommandSpec& program, int section, std::string_view more);
// For bash, and for zsh after `bashcompinit`.
std::string completion_script(const CommandSpec& program);

}  // namespace hopstack
