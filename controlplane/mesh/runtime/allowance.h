// What the devices of one home may have the mesh look for in vain. All draw on one debt, but each
// kind of claim only up to a limit of its own, so those who ask little always find something left.
#pragma once

#include <variant>

#include "controlplane/mesh/runtime/debts.h"
#include "controlplane/mesh/runtime/runtime.h"
#include "proto/ip/addresses.h"

namespace hopstack {

// Whose packet or query it is. The first stands for this node's own host.
using Asker = std::variant<std::monostate, IpAddress, MacAddress>;

class Allowance {
 public:
  struct Terms {
    std::string_view sought;  // as the warning words it
    Duration period;          // in which one more is allowed
    int burst;                // for one device
  };
  // Describes a device that has a lease. Empty for any other.
  using Describe = std::function<std::string(const Asker&)>;

  Allowance(Runtime& runtime, const Terms& terms, Describe describe);

  // `is_repeat` says that the mesh has lately been asked the same.
  bool take(const Asker& asker, bool is_repeat);
  // What it has asked for exists.
  void give_back(const Asker& asker);
  // It has gone without an answer. One that often does is named in the status.
  void note_refusal(const Asker& asker);

 private:
  struct Named {
    Asker asker;
    Time at = kLongAgo;
  };

  int limit_for(const Asker& asker, bool is_repeat) const;
  bool is_modest(const Asker& asker) const;
  void warn_of(const Asker& asker);

  Runtime& runtime_;
  const Terms terms_;
  const Describe describe_;
  Debt granted_;
  Debts<Asker> asked_;
  Debts<Asker> refused_;
  std::vector<Named> named_;  // each has a warning of its own
};

std::string warning_of_scan(std::string_view device, std::string_view sought);

}  // namespace hopstack
