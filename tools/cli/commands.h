// The subcommands of `hopstack`, a family to a file.
#pragma once

#include "tools/command/command.h"

namespace hopstack {

void add_init_command(Command& program);
void add_status_command(Command& program);
void add_allow_command(Command& program);
void add_forward_command(Command& program);
void add_member_commands(Command& program);
void add_doctor_command(Command& program);
void add_nic_commands(Command& program);
void add_directory_commands(Command& program);
void add_node_commands(Command& program);
void add_watch_commands(Command& program);
void add_protocol_commands(Command& program);

}  // namespace hopstack
