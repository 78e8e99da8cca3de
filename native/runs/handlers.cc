// Taking part in transitions, and putting them off.
#include <algorithm>
#include <array>
#include <utility>

#include "../core/binding.h"
#include "../core/deferred_replies.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "../odb/keys.h"
#include "runinfo.h"
#include "runs.h"

namespace {

constexpr int kTransitions[] = {TR_START, TR_STOP, TR_PAUSE, TR_RESUME, TR_STARTABORT};
// For this client's turn in another program's transition. That program may have died.
constexpr auto kPatienceForTurn = 5s;

// libmidas does not tell a handler which registration it serves, so each gets its own function.
constexpr size_t kSlots = 64;
struct Slot {
  std::atomic<int> transition{0};
  std::atomic<int> sequence{0};
  // False from leaveTransition() until the registration can be taken back.
  std::atomic<bool> wanted{false};
};
std::array<Slot, kSlots> slots;
int deferring = 0;

INT handle(const Slot& slot, INT run, char* error) {
  if (!slot.wanted) return CM_SUCCESS;
  // After a refused stop or abort, MIDAS may skip every later client, mlogger included.
  const bool ending = slot.transition == TR_STOP || slot.transition == TR_STARTABORT;
  return deferredReplies::ask(
      {Notice::Transition, 0, slot.transition, run, std::to_string(slot.sequence)}, error,
      TRANSITION_ERROR_STRING_LENGTH, ending ? CM_SUCCESS : FE_ERR_DRIVER);
}

template <size_t... i>
constexpr auto makeHandlers(std::index_sequence<i...>) {
  using Handler = INT (*)(INT, char*);
  return std::array<Handler, kSlots>{
      [](INT run, char* error) { return handle(slots[i], run, error); }...};
}
constexpr auto handlers = makeHandlers(std::make_index_sequence<kSlots>());

std::string keyOf(int transition) { return "Transition " + cm_transition_name(transition); }
std::string deferralOf(int transition) { return keyOf(transition) + " DEFERRED"; }

Slot* findSlot(int transition, int sequence) {
  for (Slot& slot : slots) {
    if (slot.transition == transition && slot.sequence == sequence) return &slot;
  }
  return nullptr;
}

std::vector<INT> sequencesOf(int transition) {
  std::vector<INT> sequences;
  for (const Slot& slot : slots) {
    if (slot.transition == transition) sequences.push_back(slot.sequence);
  }
  return sequences;
}

void enrol(const Slot& slot) {
  const std::string name = keyOf(slot.transition);
  restoreOwnKey(name);
  check(cm_register_transition(slot.transition, handlers[&slot - slots.data()], slot.sequence));
  // A key that was hidden still has its old numbers.
  writeOwnKey(name, sequencesOf(slot.transition));
}

// Whether a transition is reading this client's entry, on which it asserts, or has yet to call it.
// A caller that finds the client gone skips all later ones.
bool awaited() {
  if (runs::requesting()) return true;
  const int transition = readWord(kInProgress);
  if (!transition) return false;
  if (transition != TR_STARTABORT && readWord("/System/Transition/end_time") != 0) return false;
  const INT port = readWord("Server Port", session.clientKey);
  bool begun = false;
  for (const Call& call : callsOf(transition)) {
    if (!call.done && call.port == port) return true;
    begun |= call.begun;
  }
  return !begun;
}

template <typename Goes>
void withdraw(Goes goes) {
  for (int transition : kTransitions) {
    bool any = false;
    for (Slot& slot : slots) {
      if (slot.transition != transition || !goes(slot)) continue;
      slot.transition = slot.sequence = 0;
      any = true;
    }
    if (!any) continue;
    hideOwnKey(keyOf(transition));
    // This drops every sequence number, so the others are registered again.
    cm_deregister_transition(transition);
    for (const Slot& slot : slots) {
      if (slot.transition == transition) enrol(slot);
    }
  }
}

void withdrawUnwanted() {
  auto unwanted = [](const Slot& slot) { return slot.transition && !slot.wanted; };
  if (std::none_of(slots.begin(), slots.end(), unwanted)) return;
  OdbLock lock;
  if (!awaited()) withdraw(unwanted);
}

// joinTransition(transition, sequence)
Napi::Value joinTransition(Args args) {
  const int transition = intArg(args, 0), sequence = intArg(args, 1);
  session.inRuns = true;
  yieldThread::run([=] {
    if (Slot* kept = findSlot(transition, sequence)) return void(kept->wanted = true);
    Slot* slot = findSlot(0, 0);
    if (!slot) throw Failure{CM_TOO_MANY_REQUESTS, "too many transition sequence numbers"};
    slot->transition = transition;
    slot->sequence = sequence;
    slot->wanted = false;
    OdbLock lock;
    enrol(*slot);
    slot->wanted = true;
  });
  return args.Env().Undefined();
}

// leaveTransition(transition, sequence)
Napi::Value leaveTransition(Args args) {
  const int transition = intArg(args, 0), sequence = intArg(args, 1);
  yieldThread::run([=] {
    if (Slot* slot = findSlot(transition, sequence)) slot->wanted = false;
    withdrawUnwanted();
  });
  return args.Env().Undefined();
}

// deferTransition(transition, on). cm_register_deferred_transition() sets the same key, but cannot
// be undone and needs polling.
Napi::Value deferTransition(Args args) {
  const int transition = intArg(args, 0);
  const bool on = boolArg(args, 1);
  session.inRuns = true;
  yieldThread::run([=] {
    if (on) deferring |= transition;
    on ? writeOwnKey(deferralOf(transition), {0}) : hideOwnKey(deferralOf(transition));
  });
  return args.Env().Undefined();
}

bool anyoneDefers(int transition) {
  HNDLE clients, client, key;
  if (db_find_key(session.db, 0, "/System/Clients", &clients) != DB_SUCCESS) return false;
  for (int i = 0; db_enum_key(session.db, clients, i, &client) == DB_SUCCESS; i++) {
    if (db_find_key(session.db, client, deferralOf(transition).c_str(), &key) == DB_SUCCESS) {
      return true;
    }
  }
  return false;
}

// Nobody else would ever finish what this client has put off, and it blocks all other transitions.
void endDeferrals() {
  const int own = std::exchange(deferring, 0);
  if (!own) return;
  OdbLock lock;
  for (int transition : kTransitions) {
    if (own & transition) hideOwnKey(deferralOf(transition));
  }
  const int requested = readWord(kRequested);
  if (!(requested & own) || anyoneDefers(requested) || runs::requesting()) return;
  const bool ending = requested == TR_STOP || requested == TR_PAUSE;
  cm_msg(MINFO, "runs", "The deferred %s is %s, because its client is leaving",
         cm_transition_name(requested).c_str(), ending ? "carried out" : "cancelled");
  if (ending) return runs::request(0, requested | TR_DEFERRED, 0);
  writeWord(kRequested, 0);
  writeWord(kInProgress, 0);
}

struct Handlers : Part {
  Clock::time_point patientUntil;

  // A new ODB has no /Runinfo until mhttpd or mlogger makes it, which they cannot while we watch.
  void prepare() override {
    patientUntil = Clock::time_point::max();
    RUNINFO_STR(lines);
    std::string record;
    for (const char** line = lines; *line; line++) record += std::string(*line) + "\n";
    HNDLE key;
    if (db_find_key(session.db, 0, "/Runinfo/Stop time binary", &key) == DB_SUCCESS) return;
    db_create_record(session.db, 0, "/Runinfo", record.c_str());
  }

  void chores() override { withdrawUnwanted(); }

  bool windDown() override {
    if (!session.inRuns || session.lost) return false;
    endDeferrals();
    if (runs::requesting()) return true;
    patientUntil = std::min(patientUntil, Clock::now() + kPatienceForTurn);
    if (Clock::now() >= patientUntil) return abandon();
    // Under one lock, so that no transition can begin between looking and withdrawing.
    OdbLock lock;
    if (awaited()) return true;
    forget();
    // mserver offers no such lock, so one may have listed this client meanwhile.
    return session.remote && awaited();
  }

  bool abandon() override {
    if (!session.inRuns || session.lost || runs::requesting()) return false;
    if (awaited()) runs::leaveStandIn();
    forget();
    return false;
  }

  void forget() override {
    deferring = 0;
    withdraw([](const Slot&) { return true; });
  }
} part;

}  // namespace

void runs::callOwn(int transition, int sequence, int run) {
  char error[TRANSITION_ERROR_STRING_LENGTH];
  if (const Slot* slot = findSlot(transition, sequence)) handle(*slot, run, error);
}

void exportTransitionHandlers(Napi::Object exports) {
  exportConnected<joinTransition>(exports, "joinTransition");
  exportConnected<leaveTransition>(exports, "leaveTransition");
  exportConnected<deferTransition>(exports, "deferTransition");
}
