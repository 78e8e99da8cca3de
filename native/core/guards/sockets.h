#pragma once

#include <string_view>

#include "../session.h"

namespace guards {

// libmidas's socket for events, or -1 with a MIDAS version that the guard does not fit.
int eventSocket();
// The one on which mserver sends hotlinks.
int noticeSocket();
bool isServerSocket(int fd);
// Closes those that libmidas has given up meanwhile. No other thread may be using them.
void releaseServerSockets();

// mserver.cc. These wait no longer than libmidas does for a reply. On false, the connection has
// been reported lost.
bool awaitServer(int socket, short event);
bool sendToServer(int socket, std::string_view bytes);
bool giveUp(int socket, bool timedOut);
Clock::duration patience();
[[noreturn]] void throwLost();
// All that has been written to the event socket, messages included.
size_t streamedBytes();

}  // namespace guards
