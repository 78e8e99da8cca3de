// Lets a signal that ends or suspends the process do so only outside MIDAS's locks.
#pragma once

namespace signals {

// Takes over each such signal that the program does not handle. Call it again after any change.
void guard();
// From the yield thread: nobody is harmed any more if the process ends now.
void allowEnd();
// While the process exits: ends it by the signal instead, if one is waiting.
void endIfSignalled();

}  // namespace signals
