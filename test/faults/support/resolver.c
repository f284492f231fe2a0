// A preloaded getaddrinfo whose answer a test controls, so that no DNS server is involved.
// Every name is 127.0.0.1, on the port that the file $RESOLVER_ANSWER holds. Without the file a
// name is unknown, and while the file is empty the lookup hangs.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

typedef int (*Resolver)(const char*, const char*, const struct addrinfo*, struct addrinfo**);

int getaddrinfo(const char* name, const char* service, const struct addrinfo* hints,
                struct addrinfo** found) {
  (void)name;
  (void)service;
  const char* path = getenv("RESOLVER_ANSWER");  // NOLINT(concurrency-mt-unsafe): never changed
  for (;; usleep(5000)) {
    FILE* answer = fopen(path, "r");
    if (!answer) return EAI_NONAME;
    char port[8];
    const int answered = fgets(port, sizeof port, answer) != NULL;
    (void)fclose(answer);
    if (answered)
      return ((Resolver)dlsym(RTLD_NEXT, "getaddrinfo"))("127.0.0.1", port, hints, found);
  }
}
