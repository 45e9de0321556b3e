// Precompiled for the API.
#include <grpcpp/grpcpp.h>

#include "tools/pch/libraries.h"
