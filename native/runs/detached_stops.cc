// An alarm stops the run by starting mtransition, and nobody looks whether that worked. In an
// experiment with a password it never does. So a stop that was handed over and does not begin is
// carried out here.
#include <optional>

#include "../core/guards/guards.h"
#include "../core/parts.h"
#include "runinfo.h"
#include "runs.h"

namespace {

constexpr auto kPatience = 10'000ms, kPatienceWithPassword = 500ms;

// When the stop was handed over, or 0. It is then on record as ended, and has no run number yet.
INT handedOver() {
  HNDLE record;
  if (readWord(kInProgress) != TR_STOP ||
      db_find_key(session.db, 0, "/System/Transition", &record) != DB_SUCCESS) {
    return 0;
  }
  const bool waits =
      readWord("transition", record) == TR_STOP && readWord("status", record) == CM_SUCCESS &&
      readWord("run_number", record) == 0 && readWord("/Runinfo/State") != STATE_STOPPED;
  return waits ? readWord("end_time", record) : 0;
}

bool hasPassword() {
  HNDLE key;
  return db_find_key(session.db, 0, "/Experiment/Security/Password", &key) == DB_SUCCESS;
}

struct DetachedStops : Part {
  // One from before this client's time is not for it to carry out.
  void prepare() override {
    settled = handedOver();
    waitingSince.reset();
  }
  void chores() override { look(); }
  bool windDown() override { return !session.lost && look(); }

  // True while a stop may soon need this client.
  bool look() {
    const bool childFailed = guards::childHasFailed();
    const INT stop = runs::requesting() ? 0 : handedOver();
    if (!stop || stop == settled) return waitingSince.reset(), false;
    if (!waitingSince) waitingSince = Clock::now();
    const bool doomed = childFailed || hasPassword();
    const auto patience = childFailed ? 0ms : doomed ? kPatienceWithPassword : kPatience;
    if (Clock::now() - *waitingSince < patience) return doomed;
    settled = stop;
    cm_msg(MERROR, "runs", "mtransition did not stop the run, so this client does");
    runs::request(0, TR_STOP, 0);
    return true;
  }

  INT settled = 0;
  std::optional<Clock::time_point> waitingSince;
} part;

}  // namespace
