// What a process has used so far, by the kernel's account.
#pragma once

#include <sys/types.h>

namespace hopstack {

struct ProcessCost {
  double cpu_seconds = 0;
  double pss_bytes = 0;
  double anonymous_bytes = 0;  // resident, and not backed by a file
  int descriptors = 0;
  double bytes_sent = 0;  // by the interfaces named eth in its network namespace
};

ProcessCost cost_of(pid_t process);

}  // namespace hopstack
