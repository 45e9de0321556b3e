// A PathCheck for each peer that the host sends to, and what the operator is told of them.
#pragma once

#include "controlplane/mesh/delivery/path_check.h"
#include "controlplane/mesh/paths/tracer.h"

namespace hopstack {

class PathChecks {
 public:
  PathChecks(Runtime& runtime, const Links& links, Tracer& tracer, PathChooser& protocol,
             std::function<bool(Address)> can_probe);

  PathCheck& of(Address peer) { return checks_.try_emplace(peer, context_, peer).first->second; }
  // Null if nothing has been sent there of late.
  PathCheck* find(Address peer);
  Doubts doubts_about(Address peer) const;

  std::vector<std::string> warnings() const;

 private:
  void on_confirmed(Address peer);
  void learn_name(Address node);
  std::string name_of(Address node) const;
  std::string warning_of(Address peer, const PathCheck::Finding& finding) const;

  Runtime& runtime_;
  const Links& links_;
  Tracer& tracer_;
  PathCheck::Context context_;
  std::map<Address, PathCheck> checks_;
  std::map<Address, std::string> names_;  // empty until the node has said it
  TokenBucket log_lines_{1, 8};
};

}  // namespace hopstack
