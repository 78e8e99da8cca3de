// mtransition, Python and C++ frontends skip all clients after one that has gone, mlogger included.
// So a client that cannot wait for its turn leaves a process that answers on its port.
#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>

#include "../core/calls.h"
#include "../core/guards/guards.h"
#include "runinfo.h"
#include "runs.h"

namespace {

int listenerOn(int port) {
  for (int fd = 0; fd < FD_SETSIZE; fd++) {
    int listening = 0;
    sockaddr_in6 address{};
    socklen_t flagSize = sizeof listening, size = sizeof address;
    if (getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listening, &flagSize) == 0 && listening &&
        getsockname(fd, reinterpret_cast<sockaddr*>(&address), &size) == 0 &&
        address.sin6_family != AF_UNIX && ntohs(address.sin6_port) == port) {
      return fd;
    }
  }
  return -1;
}

// From here on in the child of a threaded process, which must not allocate.
void answer(int caller, const std::string& greeting, int& calls) {
  char byte = 1;
  while (byte != 0) {
    if (read(caller, &byte, 1) != 1) return;
  }
  if (write(caller, greeting.c_str(), greeting.size() + 1) < 0) return;
  NET_COMMAND_HEADER call;
  while (calls > 0 && recv(caller, &call, sizeof call, MSG_WAITALL) == sizeof call &&
         call.routine_id == RPC_RC_TRANSITION) {
    for (DWORD i = 0; i < call.param_size; i++) {
      if (read(caller, &byte, 1) != 1) return;
    }
    const struct {
      NET_COMMAND_HEADER header;
      char error[8];
    } reply{{CM_SUCCESS, 8}, ""};
    if (write(caller, &reply, sizeof reply) > 0) calls--;
  }
}

}  // namespace

void runs::leaveStandIn() {
  const int transition = readWord(kInProgress);
  if (transition != TR_STOP && transition != TR_STARTABORT) return;
  const INT port = readWord("Server Port", session.clientKey);
  int own = 0, waiting = 0;
  for (const Call& call : callsOf(transition)) {
    own += call.port == port && !call.begun;
    waiting += !call.done;
  }
  const int listener = listenerOn(port);
  if (own == 0 || listener < 0) return;
  const int seconds = waiting * std::max(readWord("/Experiment/Transition timeout") / 1000, 1);
  const std::string greeting = calls::greeting();
  cm_msg(MINFO, "runs", "This client leaves before its turn in the %s; a stand-in will answer",
         cm_transition_name(transition).c_str());
  cm_msg_flush_buffer();
  if (!guards::forkDetached(listener)) return;
  prctl(PR_SET_NAME, "midas-stand-in");
  alarm(seconds);
  while (own > 0) {
    const int caller = accept(listener, nullptr, nullptr);
    if (caller < 0) break;
    answer(caller, greeting, own);
    close(caller);
  }
  _exit(0);
}
