#pragma once

#include <string>
#include <string_view>

#include "library/answer.h"
#include "library/exposed_handle.h"
#include "library/framing.h"

namespace mcn {

// Whether a message is one statistic, so that more of the reply follows.
bool IsStatistic(std::string_view message, const Frame& frame, bool binary);

// Reads a whole reply to `stats` into `text`, as names and values that each end in a NUL.
Answer ParseStatistics(ExposedHandle& handle, std::string_view reply, std::string& text);

}  // namespace mcn
