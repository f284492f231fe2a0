// An addon with no exports, linked to one library that lies beside it. Loading it puts that library
// in the process, where libmemcached then finds it by name. See lib/native/index.ts.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void* napi_register_module_v1(void* env, void* exports) {
  (void)env;
  return exports;
}

#ifdef SASL
enum { SASL_PATH_TYPE_PLUGIN = 0 };
int sasl_set_path(int type, char* path);

// A system without libsasl2 has no mechanisms where it would look, so it is shown the package's.
__attribute__((constructor)) static void use_own_mechanisms(void) {
  Dl_info self;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): libsasl2 reads it in the same way
  if (getenv("SASL_PATH") != NULL || dladdr((void*)use_own_mechanisms, &self) == 0) return;
  const int folder = (int)(strrchr(self.dli_fname, '/') - self.dli_fname);
  char path[PATH_MAX];
  if (snprintf(path, sizeof path, "%.*s/sasl2", folder, self.dli_fname) < (int)sizeof path) {
    sasl_set_path(SASL_PATH_TYPE_PLUGIN, path);
  }
}
#endif
