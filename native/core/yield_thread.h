// The one thread that runs cm_yield().
#pragma once

#include <functional>

namespace yieldThread {

// On the thread itself: take libmidas's notifications from now on, and give them up.
void enter();
void leave();
// One cm_yield() of at most this long, and the chores around it.
void serve(int longestMs = 500);
bool isCurrent();

// From any thread.
void wake();
void reportLoss(const char* reason);
// Runs `task` on the thread and waits, for what libmidas does not lock. Rethrows its Failure.
void run(const std::function<void()>& task);

}  // namespace yieldThread
