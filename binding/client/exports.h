#pragma once

#include <napi.h>

namespace mcn {

// Adds what lib/native/client.ts declares.
void ExportClient(Napi::Env env, Napi::Object exports);

}  // namespace mcn
