// Calls between clients: JRPC and shutdown requests.
#include <mutex>
#include <vector>

#include "../core/binding.h"
#include "../core/requests.h"
#include "../core/yield_thread.h"

#include <mrpc.h>

namespace {

// While one handler runs, transitions and shutdown requests wait.
constexpr auto kLongestHandler = 60s;

// rpc_client_connect() uses gethostbyname(), which is not reentrant.
std::mutex connectMutex;

struct Peer {
  std::string name, host;
  int port;

  INT connect(HNDLE& connection) const {
    std::lock_guard lock(connectMutex);
    return rpc_client_connect(host.c_str(), port, name.c_str(), &connection);
  }
};

Peer peerArgs(Args args) { return {textArg(args, 1), textArg(args, 2), intArg(args, 3)}; }

INT onJrpc(INT, void** prpc_param) {
  const int room = CINT(3);
  const Notice notice{Notice::Rpc, 0, room, 0, CSTRING(0), CSTRING(1)};
  const Outcome outcome = requests::ask(notice, FE_ERR_DRIVER, kLongestHandler);
  if (room > 0) copyText(CSTRING(2), room, outcome.text);
  return outcome.status;
}

Napi::Value serveRpc(Args args) {
  yieldThread::run([] { check(cm_register_function(RPC_JRPC, onJrpc)); });
  return args.Env().Undefined();
}

// callRpc(job, name, host, port, command, arguments, replyBytes, timeoutMs)
Napi::Value callRpc(Args args) {
  const Peer peer = peerArgs(args);
  const std::string command = textArg(args, 4), arguments = textArg(args, 5);
  const int room = intArg(args, 6), timeout = intArg(args, 7);
  if (room < 1 || timeout < 1) throw Failure{DB_INVALID_PARAM};
  requests::startJob(intArg(args, 0), [=] {
    HNDLE connection;
    INT status = peer.connect(connection);
    if (status != RPC_SUCCESS) return Outcome{status};
    // The server rounds the size up to 8 bytes.
    std::vector<char> reply(room + 16);
    rpc_set_timeout(connection, timeout);
    status = rpc_client_call(connection, RPC_JRPC, command.c_str(), arguments.c_str(), reply.data(),
                             room);
    // libmidas would keep the connection, and take the late reply for the next call's.
    if (status == RPC_TIMEOUT || status == RPC_NET_ERROR) rpc_client_disconnect(connection, FALSE);
    return Outcome{status, reply.data()};
  });
  return args.Env().Undefined();
}

// requestShutdown(job, name, host, port). Not cm_shutdown(): that ends in SIGKILL to a pid on this
// machine, whichever machine the client runs on.
Napi::Value requestShutdown(Args args) {
  requests::startJob(intArg(args, 0), [peer = peerArgs(args)] {
    HNDLE connection;
    const INT status = peer.connect(connection);
    return Outcome{status == RPC_SUCCESS ? rpc_client_disconnect(connection, TRUE) : status};
  });
  return args.Env().Undefined();
}

}  // namespace

void exportRpc(Napi::Object exports) {
  exportConnected<serveRpc>(exports, "serveRpc");
  exportConnected<callRpc>(exports, "callRpc");
  exportConnected<requestShutdown>(exports, "requestShutdown");
}
