// Later MIDAS versions throw C++ exceptions, and any version can run out of memory.
#include <cstdio>
#include <cstdlib>

#include "guards/locks.h"
#include "parts.h"

namespace {

// libmidas does not give its locks back when it throws. The alarm system's can be given back for
// it. With any other, every client would wait for this one, and only its end frees them.
void requireNoLock(const std::string& what) {
  INT alarms = -1;
  cm_get_experiment_semaphore(&alarms, nullptr, nullptr, nullptr);
  if (locks::holdsOnly(alarms)) ss_semaphore_release(alarms);
  if (!locks::heldByThisThread()) return;
  std::fprintf(stderr, "midas-daq: %s, inside a lock that other programs need\n", what.c_str());
  std::abort();
}

}  // namespace

Failure caughtFailure() {
  std::string what = "libmidas threw an exception";
  try {
    throw;
  } catch (const Failure& failure) {
    return failure;
  } catch (const std::exception& error) {
    what += std::string(": ") + error.what();
  } catch (...) {
  }
  requireNoLock(what);
  return {kThrown, what};
}

void loggingFailure(const std::function<void()>& work) {
  try {
    work();
  } catch (...) {
    const Failure failure = caughtFailure();
    cm_msg(MERROR, "addon", "Failed with status %d %s", failure.status, failure.detail.c_str());
  }
}
