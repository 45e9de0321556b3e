#include "controlplane/mesh/runtime/origin_limit.h"

#include <fmt/core.h>

namespace hopstack {

bool OriginLimit::admit(Address origin) {
  if (origin == runtime_.self.address() || asked_.take(runtime_.now, origin, burst_)) return true;
  refuse_question_of(origin, runtime_);
  return false;
}

void refuse_question_of(Address origin, Runtime& runtime) {
  runtime.drops.count(Drop::kRateLimited);
  runtime.warn("asking node",
               fmt::format("the node {} asks the mesh too much, and is held back; tell its owner",
                           origin.to_string()));
}

}  // namespace hopstack
