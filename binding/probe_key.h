#pragma once

#include <string_view>

namespace mcn {

// Nobody stores this key, so asking for it, deleting it or counting on it is harmless.
inline constexpr std::string_view kProbeKey = "memcached-native:probe";

}  // namespace mcn
