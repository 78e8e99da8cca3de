// Lets a signal that ends or suspends the process do so only outside MIDAS's locks.
#pragma once

namespace signals {

// Takes over each such signal that the program does not handle. Call it again after any change.
void guard();
// Undoes that, for another copy of the addon to guard its own locks.
void handBack();
// Counts a signal on its way to the handler that Node has for it.
void observe(int number, bool on);
struct Observed {
  int times, last;
};
// Since this was last asked.
Observed observed();
// Ends the process as if the signal had no handler.
void endBy(int number);
// From the yield thread: nobody is harmed any more if the process ends now.
void allowEnd();
// While the process exits: ends it by the signal instead, if one is waiting.
void endIfSignalled();

}  // namespace signals
