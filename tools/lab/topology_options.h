// What the commands that read a rig or a topology file have in common.
#pragma once

#include "tools/command/command.h"
#include "tools/lab/rig/topology_builder.h"

namespace hopstack {

inline Command with_topology_options(Command command, TopologyOptions& options) {
  return command
      .flag("--link-qualities", options.link_qualities, "Use a topology file's costs and losses")
      .option("--topology-format", options.format,
              "json, graphml, gml, dot, containerlab, edge-list, adjacency-list, matrix, "
              "matrix-market, rocketfuel or olsr; otherwise it is told from the file");
}

inline void print_remarks(const Rig& rig) {
  const std::string place = rig.files.empty() ? "" : rig.files.back() + ": ";
  if (!rig.topology_format.empty())
    fmt::print(stderr, "{}read as {}\n", place, rig.topology_format);
  for (const std::string& remark : rig.remarks) fmt::print(stderr, "{}{}\n", place, remark);
}

}  // namespace hopstack
