#pragma once

#include <napi.h>

namespace mcn {

// Adds what lib/native/handle.ts declares.
void ExportHandle(Napi::Env env, Napi::Object exports);

}  // namespace mcn
