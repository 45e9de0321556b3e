// Preloaded into a daemon, this sets its wall clock to the seconds in the file that WALL_CLOCK_FILE
// names. libfaketime will not do, since it moves monotonic timers too.

#include <sys/syscall.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <ctime>

extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const auto result = static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets it
  FILE* file = clock == CLOCK_REALTIME ? std::fopen(std::getenv("WALL_CLOCK_FILE"), "re") : nullptr;
  if (file == nullptr) return result;
  if (long seconds = 0; std::fscanf(file, "%ld", &seconds) == 1) time->tv_sec = seconds;
  std::fclose(file);
  return result;
}
