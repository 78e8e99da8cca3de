// Knows whether any thread is inside a lock that other programs share: the ODB's or a buffer's.
#pragma once

#include "../session.h"

namespace locks {

bool heldByThisThread();
bool holdsOnly(int semaphore);
// Waits until no other thread holds one, and keeps them out from then on.
void bar(Clock::duration patience = 24h);
void unbar();

}  // namespace locks
