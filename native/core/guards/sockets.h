#pragma once

#include "../session.h"

namespace guards {

// libmidas's sockets to mserver, or null with a MIDAS version that the guard does not fit.
RPC_SERVER_CONNECTION* serverConnection();
// Closes those that libmidas has given up meanwhile. No other thread may be using them.
void releaseServerSockets();

}  // namespace guards
