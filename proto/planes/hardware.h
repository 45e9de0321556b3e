// The kinds of port and of memory, which the config names and the data plane opens.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace hopstack {

enum class PortKind : uint8_t { kInterface, kPci, kVdev, kUdp };

inline constexpr uint16_t kMaxQueuesPerPort = 64;

// Where the packet buffers lie.
enum class MemoryKind : uint8_t {
  kAuto,  // reserved hugepages if there are any, else transparent ones
  kHugepages,
  kTransparentHugepages,
  kSmallPages,
};
inline constexpr std::array<std::string_view, 4> kMemoryKindNames{
    "auto", "hugepages", "transparent-hugepages", "small-pages"};

inline std::string_view name_of(MemoryKind kind) {
  return kMemoryKindNames[static_cast<size_t>(kind)];
}

}  // namespace hopstack
