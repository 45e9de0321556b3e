#include "tools/command/command.h"

#include <CLI/CLI.hpp>

#include "controlplane/mesh/runtime/names.h"
#include "controlplane/mesh/runtime/text.h"

namespace hopstack {
namespace {

constexpr int kUsageError = 2;

// CLI11's own check lets a negative number wrap round.
CLI::Validator within(double least, double most) {
  return {[=](const std::string& text) {
            const std::optional<double> value = parse_number(text);
            const bool fits = value && *value >= least && *value <= most;
            return fits ? "" : fmt::format("it must be a number from {} to {}", least, most);
          },
          ""};
}

CommandSpec spec_of(const CLI::App& app) {
  CommandSpec spec{app.get_name(), app.get_description()};
  for (const CLI::Option* option : app.get_options()) {
    if (option == app.get_help_ptr() || option->get_group().empty()) continue;
    const bool takes_value = option->get_expected_max() > 0;
    spec.options.push_back({option->get_name(), option->get_description(), takes_value,
                            takes_value ? option->get_default_str() : ""});
  }
  for (const CLI::App* inner : app.get_subcommands({})) spec.subcommands.push_back(spec_of(*inner));
  return spec;
}

// Empty, unless a word that has to be a subcommand is none.
std::string mistyped_subcommand(const CLI::App& program, std::span<char*> words) {
  const CLI::App* command = &program;
  for (const std::string word : words) {
    const std::vector<const CLI::App*> inner = command->get_subcommands({});
    if (inner.empty() || word.starts_with('-')) break;
    const auto found =
        std::ranges::find_if(inner, [&](const CLI::App* one) { return one->check_name(word); });
    if (found != inner.end()) {
      command = *found;
      continue;
    }
    std::vector<std::string_view> names;
    for (const CLI::App* one : inner) names.emplace_back(one->get_name());
    return fmt::format("there is no command \"{}\"; {}", printable_name(word),
                       suggest(word, names));
  }
  return "";
}

// Output that has not reached its file, as on a full disk, is a failure.
absl::Status run_and_flush(const std::function<absl::Status()>& action) {
  try {
    RETURN_IF_ERROR(action());
  } catch (const std::system_error& error) {
    return failure("{}", error.what());
  }
  if (std::fflush(stdout) != 0) return system_failure("cannot write the output");
  return std::ferror(stdout) != 0 ? failure("cannot write the output") : absl::OkStatus();
}

}  // namespace

struct Command::Program {
  CLI::App app;
  std::function<absl::Status()> chosen;
};

Command::Command(const std::string& name, const std::string& help, const Manual& manual)
    : program_(std::make_shared<Program>()), app_(&program_->app) {
  app_->name(name)->description(help)->set_version_flag("--version", name + " " HOPSTACK_VERSION);
  const auto print_and_end = [](const std::string& text) {
    fmt::print("{}", text);
    throw CLI::Success();
  };
  const auto whole_spec = [=, app = app_] {
    CommandSpec spec = spec_of(*app);
    manual.complete(spec);
    return spec;
  };
  app_->add_flag_callback(
          "--man-page",
          [=] { print_and_end(man_page(whole_spec(), manual.section, manual.closing)); })
      ->group("");
  app_->add_flag_callback(
      "--completion", [=] { print_and_end(completion_script(whole_spec())); },
      "Print the script that completes commands in bash or zsh");
}

Command Command::subcommand(const std::string& name, const std::string& help) {
  app_->require_subcommand(1);
  return {program_, app_->add_subcommand(name, help)->require_subcommand(0)};
}

Command& Command::alias(const std::string& name) {
  app_->alias(name);
  return *this;
}

Command& Command::required(const std::string& name, std::string& value, const std::string& help) {
  app_->add_option(name, value, help)->required();
  return *this;
}

Command& Command::required(const std::string& name, std::vector<std::string>& values,
                           const std::string& help) {
  app_->add_option(name, values, help)->required();
  return *this;
}

Command& Command::option(const std::string& name, std::string& value, const std::string& help) {
  app_->add_option(name, value, help)->capture_default_str();
  return *this;
}

Command& Command::option(const std::string& name, std::vector<std::string>& values,
                         const std::string& help) {
  app_->add_option(name, values, help);
  return *this;
}

Command& Command::list(const std::string& name, std::vector<std::string>& words,
                       const std::string& help) {
  app_->add_option(name, words, help)->delimiter(',');
  return *this;
}

Command& Command::option(const std::string& name, uint64_t& value, uint64_t least, uint64_t most,
                         const std::string& help) {
  CLI::Option* option = app_->add_option(name, value, help);
  option->check(within(static_cast<double>(least), static_cast<double>(most)));
  if (value != 0) option->capture_default_str();
  return *this;
}

Command& Command::option(const std::string& name, double& value, double least, double most,
                         const std::string& help) {
  CLI::Option* option = app_->add_option(name, value, help)->check(within(least, most));
  if (value != 0) option->capture_default_str();
  return *this;
}

Command& Command::flag(const std::string& name, bool& value, const std::string& help) {
  app_->add_flag(name, value, help);
  return *this;
}

void Command::runs(std::function<absl::Status()> action) {
  app_->callback(
      [program = program_.get(), action = std::move(action)] { program->chosen = action; });
}

CommandSpec Command::spec() const { return spec_of(*app_); }

int Command::main(int argc, char** argv) {
  if (const std::string mistake = mistyped_subcommand(*app_, {argv + 1, argv + argc});
      !mistake.empty()) {
    fmt::print(stderr, "{}: {}\n", app_->get_name(), mistake);
    return kUsageError;
  }
  try {
    app_->parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app_->exit(error) == 0 ? 0 : kUsageError;
  }
  const absl::Status status = run_and_flush(program_->chosen);
  if (status.ok()) return 0;
  fmt::print(stderr, "{}: {}\n", app_->get_name(), message_of(status));
  return absl::IsInvalidArgument(status) ? kUsageError : 1;
}

}  // namespace hopstack
