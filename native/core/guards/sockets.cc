// libmidas's descriptors.
#include "sockets.h"

#include <fcntl.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <vector>

#include "guards.h"
#include "wrap.h"

namespace {

constexpr int kDescriptorsNeeded = 16;

RPC_SERVER_ACCEPTION_LIST* callers = nullptr;

struct ServerSocket {
  std::atomic<int> fd{-1};
  std::atomic<bool> closed{false};
} serverSockets[3];

// The thread that finds mserver gone closes its sockets, while another may be in a call. That one
// would go on to write into whatever file gets the number next. So it stays taken.
bool postponeClose(int fd) {
  for (ServerSocket& socket : serverSockets) {
    if (fd < 0 || socket.fd != fd || session.state == State::Connecting) continue;
    socket.closed = true;
    shutdown(fd, SHUT_RDWR);
    return true;
  }
  return false;
}

// select() corrupts the stack with a higher descriptor. A child process that inherited the
// connection would keep this client registered after its death.
int adopt(int fd) {
  if (fd >= FD_SETSIZE) {
    close(fd);
    errno = EMFILE;
    return -1;
  }
  if (fd >= 0) fcntl(fd, F_SETFD, FD_CLOEXEC);
  return fd;
}

}  // namespace

extern "C" {

int __real_close(int fd);
int __real_socket(int domain, int type, int protocol);
int __real_accept(int fd, sockaddr* address, socklen_t* length);

int __wrap_close(int fd) {
  if (guards::inForkedChild()) return __real_close(fd);
  // libmidas marks a closed socket with 0 and then closes it again, which is standard input.
  if (fd == 0 || postponeClose(fd)) return 0;
  for (ServerSocket& socket : serverSockets) {
    if (socket.fd == fd) socket.fd = -1;
  }
  return __real_close(fd);
}

int __wrap_socket(int domain, int type, int protocol) {
  return adopt(__real_socket(domain, type, protocol));
}

int __wrap_accept(int fd, sockaddr* address, socklen_t* length) {
  return adopt(__real_accept(fd, address, length));
}
}

// Disconnecting leaves null entries in this list, on which the next connection would crash.
WRAP(INT, setAcceptions,
     "_Z32ss_suspend_set_server_acceptionsPSt6vectorIP27rpc_server_acception_structSaIS1_EE",
     (RPC_SERVER_ACCEPTION_LIST * list)) {
  callers = list;
  return real_setAcceptions(list);
}

WRAP(INT, noteConnection, "_Z32ss_suspend_set_client_connectionP28rpc_server_connection_struct",
     (RPC_SERVER_CONNECTION * opened)) {
  if (opened) {
    serverSockets[0].fd = opened->send_sock;
    serverSockets[1].fd = opened->recv_sock;
    serverSockets[2].fd = opened->event_sock;
  }
  return real_noteConnection(opened);
}

int guards::noticeSocket() { return serverSockets[1].fd; }
int guards::eventSocket() { return serverSockets[2].fd; }

bool guards::isServerSocket(int fd) {
  return fd >= 0 && !inForkedChild() &&
         std::any_of(serverSockets, serverSockets + 3, [&](auto& one) { return one.fd == fd; });
}

void guards::releaseServerSockets() {
  for (ServerSocket& socket : serverSockets) {
    const int fd = socket.fd.exchange(-1);
    if (socket.closed.exchange(false)) __real_close(fd);
  }
}

void guards::forgetCallers() {
  if (callers)
    callers->erase(std::remove(callers->begin(), callers->end(), nullptr), callers->end());
}

bool guards::descriptorsAvailable() {
  std::vector<int> probes;
  while (probes.size() < kDescriptorsNeeded) {
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    if (fd < 0) break;
    probes.push_back(fd);
  }
  for (int fd : probes) close(fd);
  return probes.size() == kDescriptorsNeeded;
}
