// While the file that CLOCK_AHEAD names exists, the steady clock is a minute ahead, as it is for a
// process that has been suspended that long.
#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec* time) {
  const int result = (int)syscall(SYS_clock_gettime, clock, time);
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets a variable while the test runs.
  const char* file = getenv("CLOCK_AHEAD");
  if (clock == CLOCK_MONOTONIC && file != NULL && access(file, F_OK) == 0) time->tv_sec += 60;
  return result;
}
