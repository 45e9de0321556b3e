#include "tools/command/man_page.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <fmt/core.h>

#include <functional>

namespace hopstack {
namespace {

// Each command with the words that lead to it, parents first.
void for_each_command(const CommandSpec& command, const std::string& words,
                      const std::function<void(const CommandSpec&, const std::string&)>& visit) {
  visit(command, words);
  for (const CommandSpec& inner : command.subcommands)
    for_each_command(inner, words + " " + inner.name, visit);
}

std::string roff(const std::string& text) {
  return "\\&" + absl::StrReplaceAll(text, {{"\\", "\\e"}, {"-", "\\-"}, {"`", ""}});
}

bool is_positional(const CommandSpec::Option& option) { return !option.name.starts_with('-'); }

}  // namespace

std::string man_page(const CommandSpec& program, int section, std::string_view more) {
  std::string page = fmt::format(
      ".TH {} {} \"\" \"Hopstack {}\"\n.SH NAME\n{} \\- {}\n.SH SYNOPSIS\n.B {}\n{}[OPTIONS]\n.SH "
      "{}\n",
      absl::AsciiStrToUpper(program.name), section, HOPSTACK_VERSION, program.name, program.help,
      program.name, program.subcommands.empty() ? "" : "COMMAND ",
      program.subcommands.empty() ? "OPTIONS" : "COMMANDS");
  for_each_command(program, program.name, [&](const CommandSpec& command, std::string words) {
    if (!command.subcommands.empty()) return;
    const auto shown = [](const CommandSpec::Option& option) {
      return is_positional(option) ? absl::AsciiStrToUpper(option.name)
                                   : option.name + (option.takes_value ? " VALUE" : "");
    };
    for (const CommandSpec::Option& option : command.options)
      words += is_positional(option) ? " " + shown(option) : "";
    if (&command != &program) page += fmt::format(".SS {}\n{}.\n", roff(words), roff(command.help));
    for (const CommandSpec::Option& option : command.options) {
      page += fmt::format(
          ".TP\n.B {}\n{}{}.\n", roff(shown(option)), roff(option.help),
          option.fallback.empty() ? "" : roff(fmt::format(" (default: {})", option.fallback)));
    }
  });
  return page + std::string(more);
}

std::string completion_script(const CommandSpec& program) {
  std::string words_by_command;
  std::string options_with_values;
  for_each_command(program, program.name,
                   [&](const CommandSpec& command, const std::string& words) {
                     std::string next = "--help";
                     for (const CommandSpec& inner : command.subcommands) next += " " + inner.name;
                     for (const CommandSpec::Option& option : command.options) {
                       if (is_positional(option)) continue;
                       next += " " + option.name;
                       if (option.takes_value)
                         options_with_values += fmt::format(":{} {}", words, option.name);
                     }
                     words_by_command += fmt::format("    [\"{}\"]=\"{}\"\n", words, next);
                   });

  // Where it offers nothing, the shell offers files.
  return fmt::format(R"(_{0}() {{
  local -A next=(
{1}  )
  local command={0} word current=${{COMP_WORDS[COMP_CWORD]}}
  for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
    [[ " ${{next[$command]}} " == *" $word "* && $word == [a-z]* ]] && command+=" $word"
  done
  COMPREPLY=()
  [[ "{2}:" == *":$command ${{COMP_WORDS[COMP_CWORD-1]}}:"* ]] && return
  for word in ${{next[$command]}}; do
    [[ $word == "$current"* && ($word != -* || $current == -*) ]] && COMPREPLY+=("$word")
  done
  return 0
}}
complete -o default -F _{0} {0}
)",
                     program.name, words_by_command, options_with_values);
}

}  // namespace hopstack
