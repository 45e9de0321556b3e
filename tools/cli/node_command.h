// The commands that ask a daemon something, which all take --socket, --config and --json.
#pragma once

#include "tools/command/command.h"
#include "tools/command/output.h"

namespace hopstack {

struct NodeOptions {
  std::string socket;
  std::string config;  // empty, unless it is given
  bool json = false;
};
Command add_node_command(Command& program, const std::string& name, const std::string& help,
                         const std::function<absl::Status(const NodeOptions&)>& run);

// One that prints a single answer.
using Fetch = std::function<absl::StatusOr<Json>(const std::string& socket)>;

Command add_query(Command& program, const std::string& name, const std::string& help,
                  const Fetch& fetch, void (*print)(const Json&));

}  // namespace hopstack
