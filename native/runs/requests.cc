// Asking for transitions, and seeing each through.
#include <algorithm>
#include <system_error>
#include <thread>

#include "../core/binding.h"
#include "../core/deferred_replies.h"
#include "../core/guards/guards.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "runinfo.h"
#include "runs.h"

#include <mrpc.h>

namespace {

// The transition that this client is carrying out, or 0.
std::atomic<int> current{0};

// cm_transition() gives up at a client that has gone meanwhile, and still reports the run stopped.
// Returns the clients that failed, one to a line.
std::string callSkipped(int run) {
  const std::vector<Call> calls = callsOf(TR_STOP);
  std::string failed;
  for (const Call& call : calls) {
    if (call.failed) failed += call.client + "\n";
  }
  // The list may already be that of the next transition, which names itself before making one.
  if (failed.empty() || readWord("/System/Transition/transition") != TR_STOP ||
      readWord("/System/Transition/run_number") != run) {
    return "";
  }
  for (const Call& call : calls) {
    if (call.done || session.lost) continue;
    if (call.port == 0) {
      runs::callOwn(TR_STOP, call.sequence, run);
      continue;
    }
    HNDLE peer;
    if (rpc_client_connect(call.host.c_str(), call.port, call.client.c_str(), &peer) != SUCCESS) {
      failed += call.client + "\n";
      continue;
    }
    char error[TRANSITION_ERROR_STRING_LENGTH] = "";
    rpc_set_timeout(peer, std::max(readWord("/Experiment/Transition timeout"), 1000));
    const INT status = rpc_client_call(peer, RPC_RC_TRANSITION, TR_STOP, run, error,
                                       static_cast<INT>(sizeof error), call.sequence);
    if (status == SUCCESS) continue;
    // A late reply would answer the next call.
    rpc_client_disconnect(peer, FALSE);
    failed += call.client + "\n";
  }
  return failed;
}

Outcome carryOut(int transition, int run) {
  char error[4 * TRANSITION_ERROR_STRING_LENGTH] = "";
  const bool stopping = (transition & ~TR_DEFERRED) == TR_STOP;
  if (stopping) run = readWord("/Runinfo/Run number");
  const INT status = cm_transition(transition, run, error, sizeof error, TR_SYNC, FALSE);
  const std::string text = status != CM_SUCCESS ? error : stopping ? callSkipped(run) : "";
  // libmidas lengthens the timeout around each call, and restores what it was before.
  cm_set_watchdog_params(FALSE, session.watchdogMs);
  cm_msg_flush_buffer();
  return {status, text};
}

// transition(job, transition, run)
Napi::Value requestTransition(Args args) {
  const int run = intArg(args, 2);
  // cm_transition() aborts on any other.
  if (run <= 0) throw Failure{CM_INVALID_TRANSITION, "the run number must be positive"};
  if (!session.signal) runs::request(intArg(args, 0), intArg(args, 1), run);
  return args.Env().Undefined();
}

struct Requests : Part {
  // The transition calls this client too, and disconnecting would free what it uses.
  bool windDown() override { return current; }

  // mlogger would keep its file open, and "Transition in progress" would stick.
  bool abandon() override {
    const int transition = current;
    if (!transition || session.lost) return transition;
    const char* rest = transition == TR_STOP ? "STOP" : transition == TR_START ? "STARTABORT" : "";
    cm_msg(MERROR, "runs", "This client ends during the %s that it asked for%s%s",
           cm_transition_name(transition).c_str(), *rest ? ", and leaves to mtransition a " : "",
           rest);
    cm_msg_flush_buffer();
    if (transition != TR_STOP) writeWord(kInProgress, 0);
    if (*rest) guards::startTransitionProgram(rest);
    return true;
  }
} part;

}  // namespace

void runs::request(int job, int transition, int run) {
  session.inRuns = true;
  int none = 0;
  if (!current.compare_exchange_strong(none, transition & ~TR_DEFERRED)) {
    throw Failure{CM_TRANSITION_IN_PROGRESS};
  }
  try {
    std::thread([=] {
      Outcome outcome;
      try {
        outcome = carryOut(transition, run);
      } catch (...) {
        const Failure failure = caughtFailure();
        outcome = {failure.status, failure.detail};
      }
      notices::post({Notice::JobDone, job, outcome.status, 0, outcome.text}, [] { current = 0; });
      yieldThread::wake();
    }).detach();
  } catch (const std::system_error& error) {
    current = 0;
    throw Failure{SS_NO_THREAD, error.what()};
  }
}

bool runs::requesting() { return current; }

void exportTransitionRequests(Napi::Object exports) {
  exportConnected<requestTransition>(exports, "transition");
}
