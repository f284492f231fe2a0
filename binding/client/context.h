#pragma once

#include "client/responder.h"
#include "client/settings.h"
#include "library/reply_reader.h"
#include "library/request_writer.h"

namespace mcn {

// What the servers of one I/O thread share. That thread alone uses it.
struct Context {
  Context(const Settings& given, Outbox& outbox)
      : settings(given),
        writer(given.binary),
        reader(given.binary, given.max_reply_bytes),
        responder(outbox) {}

  const Settings& settings;
  RequestWriter writer;
  ReplyReader reader;
  Responder responder;
};

}  // namespace mcn
