// Run transitions: taking part in them, and asking for them.
#include <array>
#include <utility>

#include "../core/binding.h"
#include "../core/parts.h"
#include "../core/requests.h"
#include "../core/yield_thread.h"
#include "../odb/keys.h"

namespace {

// The caller's /Experiment/Transition timeout normally ends the wait long before.
constexpr auto kLongestHandler = 1h;

// libmidas does not tell a handler which registration it serves, so each gets its own function.
constexpr size_t kSlots = 64;
struct Slot {
  std::atomic<int> transition{0};
  std::atomic<int> sequence{0};
};
std::array<Slot, kSlots> slots;

INT handle(const Slot& slot, INT run, char* error) {
  const Notice notice{Notice::Transition, 0, slot.transition, run, std::to_string(slot.sequence)};
  const Outcome outcome = requests::ask(notice, FE_ERR_DRIVER, kLongestHandler);
  copyText(error, TRANSITION_ERROR_STRING_LENGTH, outcome.text);
  return outcome.status;
}

template <size_t... i>
constexpr auto makeHandlers(std::index_sequence<i...>) {
  using Handler = INT (*)(INT, char*);
  return std::array<Handler, kSlots>{
      [](INT run, char* error) { return handle(slots[i], run, error); }...};
}
constexpr auto handlers = makeHandlers(std::make_index_sequence<kSlots>());

// joinTransition(transition, sequence)
Napi::Value joinTransition(Args args) {
  const int transition = intArg(args, 0), sequence = intArg(args, 1);
  yieldThread::run([=] {
    size_t i = 0;
    while (i < kSlots && slots[i].transition) i++;
    if (i == kSlots) throw Failure{CM_TOO_MANY_REQUESTS, "too many transition sequence numbers"};
    slots[i].transition = transition;
    slots[i].sequence = sequence;
    OdbLock lock;
    check(cm_register_transition(transition, handlers[i], sequence));
  });
  return args.Env().Undefined();
}

// leaveTransition(transition, sequence)
Napi::Value leaveTransition(Args args) {
  const int transition = intArg(args, 0), sequence = intArg(args, 1);
  yieldThread::run([=] {
    OdbLock lock;
    // This drops every sequence number, so the others are registered again.
    check(cm_deregister_transition(transition));
    for (size_t i = 0; i < kSlots; i++) {
      if (slots[i].transition != transition) continue;
      if (slots[i].sequence == sequence) {
        slots[i].transition = 0;
      } else {
        check(cm_register_transition(transition, handlers[i], slots[i].sequence));
      }
    }
  });
  return args.Env().Undefined();
}

// deferTransition(transition, on). cm_register_deferred_transition() sets the same key, but cannot
// be undone and needs polling.
Napi::Value deferTransition(Args args) {
  const std::string name = "Transition " + cm_transition_name(intArg(args, 0)) + " DEFERRED";
  const bool on = boolArg(args, 1);
  {
    OdbLock lock;
    const HNDLE client = session.clientKey;
    check(db_set_mode(session.db, client, MODE_READ | MODE_WRITE | MODE_DELETE, TRUE));
    const INT zero = 0;
    INT status = DB_SUCCESS;
    Key key;
    if (on) {
      status = db_set_value(session.db, client, name.c_str(), &zero, sizeof zero, 1, TID_INT32);
    } else if (findChild(keyAt(client), name, key)) {
      status = deleteKey(key.handle);
    }
    db_set_mode(session.db, client, MODE_READ, TRUE);
    check(status);
  }
  return args.Env().Undefined();
}

// transition(job, transition, run)
Napi::Value requestTransition(Args args) {
  const int transition = intArg(args, 1), run = intArg(args, 2);
  // cm_transition() aborts on any other.
  if (run <= 0) throw Failure{CM_INVALID_TRANSITION, "the run number must be positive"};
  requests::startJob(intArg(args, 0), [=] {
    char error[4 * TRANSITION_ERROR_STRING_LENGTH] = "";
    const INT status = cm_transition(transition, run, error, sizeof error, TR_SYNC, FALSE);
    cm_msg_flush_buffer();
    return Outcome{status, error};
  });
  return args.Env().Undefined();
}

struct Runs : Part {
  // A new ODB has no /Runinfo until mhttpd or mlogger makes it, which they cannot while we watch
  // it.
  void prepare() override {
    RUNINFO_STR(lines);
    std::string record;
    for (const char** line = lines; *line; line++) record += std::string(*line) + "\n";
    HNDLE key;
    if (db_find_key(session.db, 0, "/Runinfo/Stop time binary", &key) == DB_SUCCESS) return;
    db_create_record(session.db, 0, "/Runinfo", record.c_str());
  }

  void forget() override {
    int registered = 0;
    for (Slot& slot : slots) registered |= slot.transition.exchange(0);
    for (int transition : {TR_START, TR_STOP, TR_PAUSE, TR_RESUME, TR_STARTABORT}) {
      if (registered & transition) cm_deregister_transition(transition);
    }
  }
} part;

}  // namespace

void exportRuns(Napi::Object exports) {
  exportConnected<joinTransition>(exports, "joinTransition");
  exportConnected<leaveTransition>(exports, "leaveTransition");
  exportConnected<deferTransition>(exports, "deferTransition");
  exportConnected<requestTransition>(exports, "transition");
}
