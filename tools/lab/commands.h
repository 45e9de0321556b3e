// The subcommands of `hopstack-lab`, a family to a file.
#pragma once

#include "tools/command/command.h"
#include "tools/command/lab_program.h"

namespace hopstack {

void add_lab_commands(Command& program);
void add_sim_commands(Command& program);
void add_bench_commands(Command& program);

}  // namespace hopstack
