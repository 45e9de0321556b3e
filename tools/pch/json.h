// Precompiled for the tools that make JSON.
#include <nlohmann/json.hpp>

#include "tools/pch/libraries.h"
