// Bounds the questions that this node passes on or answers for each other node, whatever that
// node's own daemon does.
#pragma once

#include "controlplane/mesh/runtime/debts.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class OriginLimit {
 public:
  OriginLimit(Runtime& runtime, int per_second, int burst)
      : runtime_(runtime), asked_(Duration(1s) / per_second), burst_(burst) {}

  // A refusal is counted as a drop, and warned of.
  bool admit(Address origin);
  // One of its questions has proved to be of use.
  void give_back(Address origin) { asked_.give_back(runtime_.now, origin); }

 private:
  Runtime& runtime_;
  Debts<Address> asked_;
  const int burst_;
};

void refuse_question_of(Address origin, Runtime& runtime);

}  // namespace hopstack
