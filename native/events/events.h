// Event buffers. No call waits: JavaScript is told when to try again.
#pragma once

namespace events {

// On the yield thread.
int longestYieldMs(int usual);
void wakeWaiter();
void forget();

}  // namespace events
