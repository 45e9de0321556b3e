// Precompiled for the unit tests.
#include <catch2/catch.hpp>

#include "tools/pch/json.h"
