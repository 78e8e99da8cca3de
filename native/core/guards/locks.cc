// Every shared lock of MIDAS is a System V semaphore. Counting at the C library, rather than in
// libmidas, holds whatever a MIDAS version calls its own functions.
#include "locks.h"

#include <pthread.h>
#include <sys/sem.h>

#include <thread>

namespace {

// Threads that hold a semaphore or wait for one, or kBarred.
std::atomic<int> inside{0};
constexpr int kBarred = -1;
std::atomic<bool> closing{false};
// Signal handlers read it, and the default model would allocate on a thread's first use.
[[gnu::tls_model("initial-exec")]] thread_local int depth = 0;

thread_local int outermost = -1;

// While one thread is inside, others are let in: it may need a mutex that they hold.
void enter() {
  if (depth++ > 0) return;
  for (int count = inside;; count = inside) {
    if (count == kBarred || (count == 0 && closing)) {
      std::this_thread::sleep_for(1ms);
    } else if (inside.compare_exchange_weak(count, count + 1)) {
      return;
    }
  }
}

void leave() {
  if (depth > 0 && --depth == 0) inside--;
}

template <typename Call>
int counted(int id, const sembuf* operation, Call call) {
  const bool taking = operation->sem_op < 0;
  if (taking && depth == 0) outermost = id;
  if (taking) enter();
  const int result = call();
  if (taking == (result != 0)) leave();
  return result;
}

}  // namespace

extern "C" {

int __real_semop(int id, sembuf* operations, size_t count);
int __real_semtimedop(int id, sembuf* operations, size_t count, const timespec* timeout);
int __real_pthread_mutex_timedlock(pthread_mutex_t* mutex, const timespec* deadline);

int __wrap_semop(int id, sembuf* operations, size_t count) {
  return counted(id, operations, [&] { return __real_semop(id, operations, count); });
}

int __wrap_semtimedop(int id, sembuf* operations, size_t count, const timespec* timeout) {
  return counted(id, operations, [&] { return __real_semtimedop(id, operations, count, timeout); });
}

// libmidas aborts when its own threads wait for each other for "/Experiment/ODB timeout", which is
// meant for other programs. It also lets tv_nsec overflow unless that is whole seconds.
int __wrap_pthread_mutex_timedlock(pthread_mutex_t* mutex, const timespec* deadline) {
  const timespec later{deadline->tv_sec + 60, 0};
  return __real_pthread_mutex_timedlock(mutex, &later);
}
}

namespace locks {

bool heldByThisThread() { return depth > 0; }

bool holdsOnly(int semaphore) { return depth == 1 && outermost == semaphore; }

void bar(Clock::duration patience) {
  const auto deadline = Clock::now() + patience;
  closing = true;
  const int own = depth > 0 ? 1 : 0;
  for (int count = own; !inside.compare_exchange_strong(count, kBarred); count = own) {
    if (count == kBarred || Clock::now() > deadline) return;
    std::this_thread::sleep_for(50us);
  }
}

void unbar() {
  closing = false;
  inside = 0;
}

}  // namespace locks
