// The checked functions of glibc that conda-forge's libmemcached.a calls, and that musl lacks.
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>

// NOLINTBEGIN(*-reserved-identifier,cert-dcl*,readability-identifier-naming,*-unused-parameter*)
// NOLINTBEGIN(clang-analyzer-*)

int __poll_chk(struct pollfd* all, nfds_t count, int timeout, size_t room) {
  return poll(all, count, timeout);
}

int __vsnprintf_chk(char* to, size_t size, int flag, size_t room, const char* form, va_list list) {
  return vsnprintf(to, size, form, list);
}

int __snprintf_chk(char* to, size_t size, int flag, size_t room, const char* form, ...) {
  va_list list;
  va_start(list, form);
  const int length = vsnprintf(to, size, form, list);
  va_end(list);
  return length;
}

int __fprintf_chk(FILE* to, int flag, const char* form, ...) {
  va_list list;
  va_start(list, form);
  const int length = vfprintf(to, form, list);
  va_end(list);
  return length;
}

// NOLINTEND(clang-analyzer-*)
// NOLINTEND(*-reserved-identifier,cert-dcl*,readability-identifier-naming,*-unused-parameter*)
