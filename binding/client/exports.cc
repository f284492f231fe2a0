#include "client/exports.h"

namespace mcn {

void ExportClient(Napi::Env /*env*/, Napi::Object /*exports*/) {}

}  // namespace mcn
