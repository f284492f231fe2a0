#pragma once

#include <napi.h>

namespace mcn {

// Adds what lib/native/relay.ts declares.
void ExportRelay(Napi::Env env, Napi::Object exports);

}  // namespace mcn
