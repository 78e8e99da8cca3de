// libmidas reads the clock before it takes a mutex, for its timeout: on every ODB call, even inside
// our lock, and on every event. A mutex that is free needs no timeout.
#include <pthread.h>

#include <mutex>

#include "../session.h"
#include "wrap.h"

WRAP(INT, lockOdbMutex, "_Z17ss_mutex_wait_forP15pthread_mutex_ti",
     (pthread_mutex_t * mutex, INT timeout)) {
  return pthread_mutex_trylock(mutex) == 0 ? SS_SUCCESS : real_lockOdbMutex(mutex, timeout);
}

WRAP(bool, lockBufferMutex, "_Z27ss_timed_mutex_wait_for_secRSt11timed_mutexPKcd",
     (std::timed_mutex & mutex, const char* name, double seconds)) {
  return mutex.try_lock() || real_lockBufferMutex(mutex, name, seconds);
}
