// Calls that wait: native threads for JavaScript's answer, JavaScript for a native job.
#pragma once

#include <functional>
#include <string>

#include "notices.h"

struct Outcome {
  INT status;
  std::string text = "";
};

namespace requests {

// Posts the notice and waits for answer(). Gives up with `refusal` on closing or after `limit`.
Outcome ask(Notice notice, INT refusal, Clock::duration limit);
// Runs `work` on a thread of its own, since it can wait for minutes, and posts JobDone.
void startJob(int id, std::function<Outcome()> work);
bool jobsRunning();

}  // namespace requests

// Copies as much of `text` as fits, with its terminator.
inline void copyText(char* to, size_t size, const std::string& text) {
  if (size > 0) to[text.copy(to, size - 1)] = 0;
}
