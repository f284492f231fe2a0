// Preloaded socket calls, for two things that a test cannot arrange or see from outside.
// 1. A send that holds "stall-here" goes out by half, and the wait for room times out. After that
//    the socket has room again.
// 2. The process ends if it awaits a reply to bytes that it told the kernel to hold back.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

typedef int (*Poll)(struct pollfd*, nfds_t, int);

static _Thread_local enum { kFlowing, kFull, kDrained } state = kFlowing;
static _Thread_local int corked = -1;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
ssize_t send(int socket, const void* bytes, size_t size, int flags) {
  if (state == kFull) {
    errno = EAGAIN;
    return -1;
  }
  if (state == kFlowing && memmem(bytes, size, "stall-here", strlen("stall-here"))) {
    state = kFull;
    size /= 2;
  }
  corked = flags & MSG_MORE ? socket : -1;
  return sendto(socket, bytes, size, flags, NULL, 0);
}

int poll(struct pollfd* sockets, nfds_t count, int timeout) {
  if (state == kFull) {
    state = kDrained;
    return 0;
  }
  if (count == 1 && sockets->fd == corked && sockets->events == POLLIN) {
    (void)fputs("A request ended with MSG_MORE\n", stderr);
    _exit(1);
  }
  return ((Poll)dlsym(RTLD_NEXT, "poll"))(sockets, count, timeout);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
