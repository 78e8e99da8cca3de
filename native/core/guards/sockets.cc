// libmidas's descriptors.
#include <fcntl.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <vector>

#include "../session.h"
#include "guards.h"
#include "wrap.h"

namespace {

constexpr int kDescriptorsNeeded = 16;

RPC_SERVER_ACCEPTION_LIST* callers = nullptr;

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

// libmidas marks a closed socket with 0 and then closes it again, which is standard input.
int __wrap_close(int fd) { return fd == 0 && !guards::inForkedChild() ? 0 : __real_close(fd); }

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

void guards::forgetCallers() {
  if (callers) callers->erase(std::remove(callers->begin(), callers->end(), nullptr), callers->end());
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
