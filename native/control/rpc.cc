// Serving JRPC. For calls to other clients, see peers.cc.
#include <algorithm>

#include "../core/binding.h"
#include "../core/deferred_replies.h"
#include "../core/yield_thread.h"

#include <mrpc.h>

namespace {

INT onJrpc(INT, void** prpc_param) {
  const int room = std::max(CINT(3), 0);
  return deferredReplies::ask({Notice::Rpc, 0, room, 0, CSTRING(0), CSTRING(1)}, CSTRING(2), room,
                              FE_ERR_DRIVER);
}

Napi::Value serveRpc(Args args) {
  yieldThread::run([] { check(cm_register_function(RPC_JRPC, onJrpc)); });
  return args.Env().Undefined();
}

}  // namespace

void exportRpc(Napi::Object exports) { exportConnected<serveRpc>(exports, "serveRpc"); }
