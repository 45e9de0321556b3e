// Keeps the mesh's table of routes as it is planned.
#pragma once

#include "controlplane/host/view/situation.h"

namespace hopstack {

class RouteTable {
 public:
  // What had been in place and had to be made again is described in `put_back`.
  absl::Status keep(const std::set<KernelRoute>& wanted, const Situation& now,
                    std::vector<std::string>& put_back);

 private:
  std::set<KernelRoute> installed_;
};

}  // namespace hopstack
