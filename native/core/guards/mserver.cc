// Losing mserver, and leaving it.
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstdarg>
#include <cstdio>

#include "../session.h"
#include "../yield_thread.h"
#include "guards.h"
#include "sockets.h"
#include "wrap.h"

namespace {

constexpr int kGoodbyeMs = 5000;

thread_local bool expectingServer = false;
std::atomic<int> serverSocket{-1};

// Every call after the loss would complain on the terminal, and bury the reason.
int printUnlessLost(FILE* stream, const char* format, va_list values) {
  return stream == stderr && session.lost ? 0 : vfprintf(stream, format, values);
}

}  // namespace

extern "C" int __wrap_fprintf(FILE* stream, const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int count = printUnlessLost(stream, format, values);
  va_end(values);
  return count;
}

// What fprintf() becomes where the compiler sets _FORTIFY_SOURCE.
extern "C" int __wrap___fprintf_chk(FILE* stream, int, const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int count = printUnlessLost(stream, format, values);
  va_end(values);
  return count;
}

// rpc_call() aborts when mserver's reply does not come. It is given an error reply instead.
WRAP(INT, receiveReply, "_Z19ss_recv_net_commandiPjS_PPci",
     (int socket, DWORD* result, DWORD* size, char** data, int timeout)) {
  if (expectingServer) serverSocket = socket;
  expectingServer = false;
  INT status = real_receiveReply(socket, result, size, data, timeout);
  if (status == SS_SUCCESS || socket != serverSocket) return status;
  // Before the shutdown, which another thread would take for mserver's doing.
  yieldThread::reportLoss(status == SS_TIMEOUT ? "mserver does not answer"
                                               : "mserver closed the connection");
  // A late reply must not answer the next call.
  shutdown(socket, SHUT_RDWR);
  *result = RPC_NET_ERROR;
  *size = 0;
  *data = nullptr;
  return SS_SUCCESS;
}

// cm_transition() enumerates until DB_NO_MORE_SUBKEYS, which a lost mserver never says.
WRAP(INT, enumerate, "_Z11db_enum_keyiiiPi", (HNDLE db, HNDLE key, INT index, HNDLE* found)) {
  if (!session.lost) return real_enumerate(db, key, index, found);
  *found = 0;
  return DB_NO_MORE_SUBKEYS;
}

void guards::expectServer(bool expect) { expectingServer = expect; }

void guards::forgetServer() { serverSocket = -1; }

// mserver answers the goodbye first, then removes the client, and closes the socket last.
void guards::disconnect() {
  const int kept = serverSocket < 0 ? -1 : fcntl(serverSocket, F_DUPFD_CLOEXEC, 3);
  releaseServerSockets();
  cm_disconnect_experiment();
  if (kept < 0) return;
  pollfd closed{kept, POLLRDHUP, 0};
  while (!session.lost && poll(&closed, 1, kGoodbyeMs) < 0 && errno == EINTR) {
  }
  close(kept);
}
