// One program for all fuzz targets, which saves compiling their headers for each. HOPSTACK_FUZZ
// names the one to run.

#include <map>
#include <string>

#include "tests/fuzz/fuzz.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const auto kTarget = [] {
    const std::map<std::string, void (*)(hopstack::ByteView)> targets{
        {"config", fuzz_config},   {"control", fuzz_control},  {"edge", fuzz_edge},
        {"flow", fuzz_flow},       {"forward", fuzz_forward},  {"host", fuzz_host},
        {"members", fuzz_members}, {"topology", fuzz_topology}};
    const char* name = getenv("HOPSTACK_FUZZ");  // NOLINT(concurrency-mt-unsafe): nothing sets it
    expect(name != nullptr && targets.contains(name), "HOPSTACK_FUZZ names a target");
    return targets.at(name);
  }();
  kTarget({data, size});
  return 0;
}
