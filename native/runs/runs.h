// What the files of this folder need of each other.
#pragma once

#include "../core/session.h"

namespace runs {

// Calls this client's own handler, from the thread of a transition that it asked for.
void callOwn(int transition, int sequence, int run);

// Carries out a transition on a thread of its own, and posts JobDone with `job`.
void request(int job, int transition, int run);
bool requesting();

// For a client that goes before another program's stop has called it.
void leaveStandIn();

}  // namespace runs
