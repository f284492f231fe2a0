#include <napi.h>

#include "client/exports.h"
#include "handle/exports.h"

namespace {

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  mcn::ExportClient(env, exports);
  mcn::ExportHandle(env, exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(memcached_native, Init)
