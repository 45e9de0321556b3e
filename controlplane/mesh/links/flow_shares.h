// Divides flows among ways in proportion to their rates.
#pragma once

#include <span>

#include "proto/planes/table_update.h"

namespace hopstack {

struct RatedWay {
  Labels labels;
  Rate rate;  // a limited one
};

// The first way is the best. As few flows as possible leave the way that `before` gives them, and
// that very object is returned if it is near enough. Null if the first way gets all.
std::shared_ptr<const Multipath> share_flows(std::span<const RatedWay> ways,
                                             const std::shared_ptr<const Multipath>& before);

double share_of(const Multipath& multipath, const Labels& way);

}  // namespace hopstack
