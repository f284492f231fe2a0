// Preloaded, this makes a process do four things that are allowed, and that other systems do.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdlib.h>

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved

// Like musl's, it does not search the libraries that an addon has brought. glibc's goes by its
// caller, which is now this file.
void* dlsym(void* file, const char* name) {
#ifdef __x86_64__
  const char* version = "GLIBC_2.2.5";
#else
  const char* version = "GLIBC_2.17";
#endif
  void* (*own)(void*, const char*) = dlvsym(RTLD_NEXT, "dlsym", version);
  void* volatile found = own(file, name);  // no tail call
  return found;
}

// Equal items end in reverse order.
void qsort(void* items, size_t count, size_t size, int (*compare)(const void*, const void*)) {
  char* bytes = items;
  for (size_t at = 0; at < count / 2 * size; at++) {
    char* other = bytes + (count - 1 - at / size) * size + at % size;
    const char byte = bytes[at];
    bytes[at] = *other;
    *other = byte;
  }
  void (*own)(void*, size_t, size_t, int (*)(const void*, const void*)) = dlsym(RTLD_NEXT, "qsort");
  own(items, count, size, compare);
}

// It leaves letters on the stack, as a long lookup may.
int getaddrinfo(const char* host, const char* port, const struct addrinfo* hints,
                struct addrinfo** found) {
  volatile char letters[16384];
  for (size_t at = 0; at < sizeof letters; at++) letters[at] = 'x';
  int (*own)(const char*, const char*, const struct addrinfo*, struct addrinfo**) =
      dlsym(RTLD_NEXT, "getaddrinfo");
  const volatile int result = own(host, port, hints, found);  // no tail call
  return result;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)

// A libmemcached without its two 64-bit hashes.
int memcached_behavior_set_key_hash(void* handle, int hash) {
  enum { kFnv1_64 = 3, kFnv1a_64 = 4, kInvalidArguments = 38 };
  if (hash == kFnv1_64 || hash == kFnv1a_64) return kInvalidArguments;
  void* library = dlopen("libmemcached.so.11", RTLD_LAZY | RTLD_NOLOAD);
  int (*own)(void*, int) = dlsym(library, "memcached_behavior_set_key_hash");
  return own(handle, hash);
}
