// The MIDAS message log, and what the yield thread says there when JavaScript cannot.
#pragma once

namespace messages {

// On the yield thread.
void reportStall();
void forget();

}  // namespace messages
