// Precompiled for the unit tests.
#include "tests/catch.h"
#include "tools/pch/json.h"
