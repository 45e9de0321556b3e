// Meshes of the usual shapes. Their nodes are named 0, 1, 2 and so on.
#pragma once

#include "tools/lab/rig/rig.h"

namespace hopstack {

enum class Shape : uint8_t { kLine, kRing, kGrid, kTree, kPowerLaw, kUnitDisk, kErdosRenyi };
inline constexpr std::array<std::string_view, 7> kShapeNames{
    "line", "ring", "grid", "tree", "power-law", "unit-disk", "erdos-renyi"};

struct Generator {
  Shape shape = Shape::kLine;
  size_t nodes = 0;
  size_t width = 0;   // of a grid; square if zero
  double degree = 0;  // the mean, or a tree's children per node; the shape's own if zero
  uint64_t seed = 1;
  std::optional<Medium> medium;  // if not given, cables for the regular shapes and else radio
};

// Links get the rig's default properties.
absl::Status generate(const Generator& generator, Rig& rig);

}  // namespace hopstack
