// Preloaded by aborts.test.js. While ROUTE_IS_LOST is set, recv fails as no loopback socket can.
#include <errno.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/socket.h>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved
ssize_t recv(int socket, void* buffer, size_t size, int flags) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): only the calling thread changes it
  if (getenv("ROUTE_IS_LOST") == NULL) return recvfrom(socket, buffer, size, flags, NULL, NULL);
  errno = EHOSTUNREACH;
  return -1;
}
