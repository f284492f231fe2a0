#include <napi.h>

#include "client/exports.h"
#include "handle/exports.h"
#include "library/versions.h"
#include "own_file.h"
#include "relay/exports.h"

namespace {

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  // A worker's exit unloads its addons, while an I/O thread may still be in this one's code.
  mcn::OpenOwnFile();
  exports.Set("libmemcachedVersion", memcached_lib_version());
  exports.Set("builtForVersion", LIBMEMCACHED_VERSION_STRING);
  exports.Set("hasSasl", mcn::kHasSasl);
  mcn::ExportClient(env, exports);
  mcn::ExportHandle(env, exports);
  mcn::ExportRelay(env, exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(memcached_native, Init)
