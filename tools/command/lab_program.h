// What `hopstack` and `hopstack-lab` agree on. The first hands some commands to the second, as git
// does, and asks it for their flags when it prints its man page or its completion.
#pragma once

#include <nlohmann/json.hpp>

#include "tools/command/man_page.h"

namespace hopstack {

struct LabCommand {
  const char* name;
  const char* help;
};

inline constexpr LabCommand kLabCommand{"lab", "Run a rig of real daemons in network namespaces"};
inline constexpr LabCommand kSimCommand{"sim",
                                        "Run a mesh in virtual time and measure its routing"};
inline constexpr LabCommand kCompareCommand{
    "compare", "Simulate one mesh under each protocol, and print one table"};
inline constexpr LabCommand kExportCommand{"export",
                                           "Print a mesh's nodes and links for other tools"};
inline constexpr LabCommand kBenchCommand{"bench", "Measure Hopstack, beside its peers"};

// With this argument alone, `hopstack-lab` prints its CommandSpec as JSON.
inline constexpr std::string_view kDescribeFlag = "--describe-commands";

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(CommandSpec::Option, name, help, takes_value, fallback)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(CommandSpec, name, help, options, subcommands)

}  // namespace hopstack
