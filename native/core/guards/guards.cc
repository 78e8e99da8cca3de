// libmidas assumes that it owns the process. The linker's --wrap (see scripts/find-midas.js) sends
// its calls to the functions below through here. Node's own calls are not affected.
#include "guards.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <mutex>
#include <vector>

#include "../session.h"
#include "../yield_thread.h"
#include "wrap.h"

namespace {

constexpr int kDescriptorsNeeded = 16;

bool inForkedChild = false;
std::mutex childrenMutex;
auto& children = immortal<std::vector<pid_t>>();
thread_local bool expectingServer = false;
std::atomic<int> serverSocket{-1};
RPC_SERVER_ACCEPTION_LIST* acceptions = nullptr;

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

pid_t __real_fork();
int __real_close(int fd);
int __real_socket(int domain, int type, int protocol);
int __real_accept(int fd, sockaddr* address, socklen_t* length);

// Connecting would take SIGINT and SIGTERM from Node, and running an alarm's command SIGCHLD.
sighandler_t __wrap_signal(int, sighandler_t) { return SIG_DFL; }

// Without its SIGCHLD handler libmidas leaves zombies, so its children are noted here.
pid_t __wrap_fork() {
  pid_t pid = __real_fork();
  if (pid == 0) inForkedChild = true;
  if (pid > 0) {
    std::lock_guard lock(childrenMutex);
    children.push_back(pid);
  }
  return pid;
}

// libmidas marks a closed socket with 0 and then closes it again, which is standard input.
int __wrap_close(int fd) { return fd == 0 && !inForkedChild ? 0 : __real_close(fd); }

int __wrap_socket(int domain, int type, int protocol) {
  return adopt(__real_socket(domain, type, protocol));
}

int __wrap_accept(int fd, sockaddr* address, socklen_t* length) {
  return adopt(__real_accept(fd, address, length));
}
}

// rpc_call() aborts when mserver's reply does not come. It is given an error reply instead.
WRAP(INT, receiveReply, "_Z19ss_recv_net_commandiPjS_PPci",
     (int socket, DWORD* result, DWORD* size, char** data, int timeout)) {
  if (expectingServer) serverSocket = socket;
  expectingServer = false;
  INT status = real_receiveReply(socket, result, size, data, timeout);
  if (status == SS_SUCCESS || socket != serverSocket) return status;
  // A late reply must not answer the next call.
  shutdown(socket, SHUT_RDWR);
  yieldThread::reportLoss(status == SS_TIMEOUT ? "mserver does not answer"
                                               : "mserver closed the connection");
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

// cm_yield() finds an RPC and a message from mserver both waiting, and runs the RPC first. If we
// read the message while that handler waits, its own read would block until the next one.
WRAP(INT, dispatchFromServer, "_Z19rpc_client_dispatchi", (int socket)) {
  pollfd waiting{socket, POLLIN, 0};
  return poll(&waiting, 1, 0) > 0 ? real_dispatchFromServer(socket) : SUCCESS;
}

// Disconnecting leaves null entries in this list, on which the next connection would crash.
WRAP(INT, setAcceptions,
     "_Z32ss_suspend_set_server_acceptionsPSt6vectorIP27rpc_server_acception_structSaIS1_EE",
     (RPC_SERVER_ACCEPTION_LIST * list)) {
  acceptions = list;
  return real_setAcceptions(list);
}

namespace guards {

bool descriptorsAvailable() {
  std::vector<int> probes;
  while (probes.size() < kDescriptorsNeeded) {
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    if (fd < 0) break;
    probes.push_back(fd);
  }
  for (int fd : probes) close(fd);
  return probes.size() == kDescriptorsNeeded;
}

void expectServer(bool expect) { expectingServer = expect; }

bool canReadServerInsideRpc() { return real_dispatchFromServer != nullptr; }

void reapChildren() {
  std::lock_guard lock(childrenMutex);
  auto ended = [](pid_t pid) { return waitpid(pid, nullptr, WNOHANG) != 0; };
  children.erase(std::remove_if(children.begin(), children.end(), ended), children.end());
}

void afterDisconnect() {
  serverSocket = -1;
  if (!acceptions) return;
  acceptions->erase(std::remove(acceptions->begin(), acceptions->end(), nullptr),
                    acceptions->end());
}

}  // namespace guards
