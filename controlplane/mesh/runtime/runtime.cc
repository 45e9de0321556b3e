#include "controlplane/mesh/runtime/runtime.h"

#include <fmt/core.h>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

void Runtime::warn_of_clone(std::string_view other_name) {
  warn("clone",
       fmt::format("\"{}\" has the same identity as \"{}\", so only one of them can be "
                   "reached; delete identity.key on one of them and restart it",
                   printable_name(other_name), name),
       kLookForCloneEvery * 5 / 2);
}

}  // namespace hopstack
