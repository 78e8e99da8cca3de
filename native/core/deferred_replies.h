// Calls from libmidas that JavaScript answers: transitions and JRPC.
#pragma once

#include <string>

#include "notices.h"

struct Outcome {
  INT status;
  std::string text = "";
};

namespace deferredReplies {

// For a handler that libmidas calls: posts the notice, and gives the status to return. The answer's
// text goes to `text`, which holds `room` bytes. A client that is leaving answers `whenLeaving`.
INT ask(Notice notice, char* text, size_t room, INT whenLeaving);

}  // namespace deferredReplies
