// Where a node is and where it is going, as its GPS would say. Any unit of length will do, if all
// nodes use the same.
#pragma once

#include "proto/base/clock.h"

namespace hopstack {

struct Motion {
  // As it will be after `span`.
  Motion after(Duration span) const {
    return {x + x_speed * in_seconds(span), y + y_speed * in_seconds(span), x_speed, y_speed,
            range};
  }

  double x = 0;
  double y = 0;
  double x_speed = 0;  // a second
  double y_speed = 0;
  double range = 0;  // of its radio
};

}  // namespace hopstack
