// Run transitions: taking part in them, and asking for them.
#pragma once

namespace runs {

// On the yield thread.
void prepare();
void forget();

}  // namespace runs
