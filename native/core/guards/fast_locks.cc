// libmidas reads the clock before it takes a mutex, for its timeout: on every ODB call, even inside
// our lock, and on every event. A mutex that is free needs no timeout.
#include "fast_locks.h"

#include <pthread.h>

#include <cstring>

#include "../session.h"
#include "wrap.h"

namespace {

thread_local const char* wantedName = nullptr;
thread_local std::timed_mutex* wanted = nullptr;

}  // namespace

WRAP(INT, lockOdbMutex, "_Z17ss_mutex_wait_forP15pthread_mutex_ti",
     (pthread_mutex_t * mutex, INT timeout)) {
  return pthread_mutex_trylock(mutex) == 0 ? SS_SUCCESS : real_lockOdbMutex(mutex, timeout);
}

WRAP(bool, lockBufferMutex, "_Z27ss_timed_mutex_wait_for_secRSt11timed_mutexPKcd",
     (std::timed_mutex & mutex, const char* name, double seconds)) {
  if (wantedName && std::strcmp(name, wantedName) == 0) wanted = &mutex;
  return mutex.try_lock() || real_lockBufferMutex(mutex, name, seconds);
}

std::timed_mutex* guards::mutexTakenIn(const char* name, const std::function<void()>& call) {
  wanted = nullptr;
  wantedName = name;
  call();
  wantedName = nullptr;
  return wanted;
}
