// The commands that are `hopstack-lab`'s.
#pragma once

#include <span>

#include "tools/command/command.h"

namespace hopstack {

// Only for the help, and for the suggestions after a typo.
void add_lab_commands(Command& program);
// If the arguments name such a command, `hopstack-lab` replaces this process, or this fails.
absl::Status hand_over_to_lab(std::span<char*> arguments);
// Fills in their flags and their own commands, if `hopstack-lab` is there to tell.
void describe_lab_commands(CommandSpec& program);

}  // namespace hopstack
