#include "handle/exports.h"

#include <libmemcached-1.0/memcached.h>

namespace mcn {

void ExportHandle(Napi::Env /*env*/, Napi::Object exports) {
  exports.Set("libmemcachedVersion", memcached_lib_version());
}

}  // namespace mcn
