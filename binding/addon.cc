#include <napi.h>

#include "client/exports.h"
#include "handle/exports.h"
#include "relay/exports.h"

namespace {

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  mcn::ExportClient(env, exports);
  mcn::ExportHandle(env, exports);
  mcn::ExportRelay(env, exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(memcached_native, Init)
