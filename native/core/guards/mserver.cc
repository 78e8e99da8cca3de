// Losing mserver, a link to it that stalls or cuts, and leaving it.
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
std::atomic<size_t> streamed{0};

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

extern "C" ssize_t __real_send(int socket, const void* data, size_t size, int flags);
extern "C" ssize_t __real_recv(int socket, void* to, size_t size, int flags);
extern "C" ssize_t __real_write(int fd, const void* data, size_t size);

// libmidas writes events and messages with no timeout. See __wrap_send() for its calls.
extern "C" ssize_t __wrap_write(int fd, const void* data, size_t size) {
  if (!guards::isServerSocket(fd)) return __real_write(fd, data, size);
  streamed += size;
  return guards::sendToServer(fd, {static_cast<const char*>(data), size}) ? size : -1;
}

// When a notice's header comes in two pieces, libmidas reads past it and misreads all that follows.
extern "C" ssize_t __wrap_recv(int socket, void* to, size_t size, int flags) {
  if (socket < 0 || socket != guards::noticeSocket() || flags)
    return __real_recv(socket, to, size, flags);
  for (size_t done = 0; done < size;) {
    if (!guards::awaitServer(socket, POLLIN)) return -1;
    const ssize_t count = __real_recv(socket, static_cast<char*>(to) + done, size - done, 0);
    if (count <= 0 && (count == 0 || errno != EINTR)) return count;
    if (count > 0) done += count;
  }
  return size;
}

// rpc_call() aborts when mserver's reply does not come. It is given an error reply instead.
WRAP(INT, receiveReply, "_Z19ss_recv_net_commandiPjS_PPci",
     (int socket, DWORD* result, DWORD* size, char** data, int timeout)) {
  if (expectingServer) serverSocket = socket;
  expectingServer = false;
  INT status = real_receiveReply(socket, result, size, data, timeout);
  if (status == SS_SUCCESS || socket != serverSocket) return status;
  guards::giveUp(socket, status == SS_TIMEOUT);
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

bool guards::awaitServer(int socket, short event) {
  const auto deadline = Clock::now() + patience();
  for (pollfd wanted{socket, event, 0}; poll(&wanted, 1, 100) <= 0;) {
    if (session.lost || Clock::now() > deadline) return giveUp(socket, true);
  }
  return true;
}

bool guards::sendToServer(int socket, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent =
        __real_send(socket, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent >= 0) {
      bytes.remove_prefix(sent);
    } else if (errno != EAGAIN && errno != EINTR) {
      return giveUp(socket, false);
    } else if (!awaitServer(socket, POLLOUT)) {
      return false;
    }
  }
  return true;
}

bool guards::giveUp(int socket, bool timedOut) {
  // Before the shutdown, which another thread would take for mserver's doing.
  yieldThread::reportLoss(timedOut ? "mserver does not answer" : "mserver closed the connection");
  // A late reply must not answer the next call, and nothing may follow half a call.
  shutdown(socket, SHUT_RDWR);
  // libmidas would try again after an EINTR.
  errno = EPIPE;
  return false;
}

Clock::duration guards::patience() {
  return std::chrono::milliseconds(rpc_get_timeout(RPC_HNDLE_MSERVER));
}

void guards::throwLost() {
  yieldThread::reportLoss("mserver closed the connection");
  throw Failure{RPC_NET_ERROR, session.loss()};
}

size_t guards::streamedBytes() { return streamed; }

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
