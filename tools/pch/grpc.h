// Precompiled for the daemon.
#include <grpcpp/grpcpp.h>

#include "tools/pch/libraries.h"
