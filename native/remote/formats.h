// The parameters of the calls that the addon encodes or passes to rpc_call() itself.
#pragma once

#include "../core/session.h"

namespace remote {

// Whether libmidas's own table describes that call, or all of them, as the addon does.
// MIDAS_DAQ_PLAIN_CALLS=1 makes both false.
bool formatFits(INT routine);
bool allFormatsFit();

}  // namespace remote
