// A handler can run on any thread, in the middle of anything, so it only wakes a thread of its own.
// That one waits for a safe moment and then lets the signal do what it would have done.
#include "signals.h"

#include <semaphore.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <mutex>
#include <thread>
#include <utility>

#include "../session.h"
#include "../yield_thread.h"
#include "guards.h"
#include "locks.h"

namespace {

// Beyond the yield thread's own patience, in case it is stuck on a frozen mserver.
constexpr auto kPatience = kPatienceAtExit + 1s;
constexpr int kEnding[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGILL,   SIGTRAP, SIGABRT,
                           SIGBUS,  SIGFPE,  SIGUSR1, SIGSEGV,  SIGUSR2, SIGPIPE,
                           SIGALRM, SIGTERM, SIGXCPU, SIGXFSZ,  SIGPROF, SIGVTALRM,
                           SIGIO,   SIGPWR,  SIGSYS,  SIGSTKFLT};
constexpr int kSuspending[] = {SIGTSTP, SIGTTIN, SIGTTOU};

using Action = struct sigaction;
Action replaced[NSIG];
sighandler_t handlers[NSIG];
std::atomic<int> lastHandled{0}, timesHandled{0};
std::mutex mutex;
bool guarding = false;
sem_t alarmBell;
std::atomic<int> suspendBy{0};
std::atomic<bool> allowed{false}, safe{false}, handlerWaits{false};

// Node's own handler for SIGINT and SIGTERM restores the terminal and raises the signal again.
bool endsProcess(const Action& action) {
  return action.sa_handler == SIG_DFL || (action.sa_flags & SA_RESETHAND);
}

void act(int number) {
  const Action plain{};
  sigaction(number, endsProcess(replaced[number]) ? &replaced[number] : &plain, nullptr);
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, number);
  pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
  raise(number);
}

bool isFault(int number, const siginfo_t* info) {
  return info->si_code > 0 && (number == SIGSEGV || number == SIGBUS || number == SIGILL ||
                               number == SIGFPE || number == SIGTRAP || number == SIGSYS);
}

void onSignal(int number, siginfo_t* info, void* context) {
  const bool fault = isFault(number, info);
  // WebAssembly's bounds checks are faults that V8 recovers from.
  if (fault && !endsProcess(replaced[number])) {
    return replaced[number].sa_sigaction(number, info, context);
  }
  const bool own = fault || (info->si_code == SI_TKILL && info->si_pid == getpid());
  // A thread that crashes inside a lock will never leave it.
  if (guards::inForkedChild() || (own && locks::heldByThisThread())) return act(number);
  const int error = errno;
  int none = 0;
  const bool suspends = std::count(std::begin(kSuspending), std::end(kSuspending), number);
  if (suspends) {
    suspendBy = number;
  } else {
    session.signal.compare_exchange_strong(none, number);
  }
  // Neither abort() nor process.kill(process.pid) may return.
  const bool sentHere = own || (info->si_code == SI_USER && info->si_pid == getpid());
  const bool wait = !suspends && sentHere && !locks::heldByThisThread();
  if (wait) handlerWaits = true;
  sem_post(&alarmBell);
  errno = error;
  if (!wait) return;
  const auto deadline = Clock::now() + kPatience + 2s;
  while (!safe && Clock::now() < deadline) std::this_thread::sleep_for(100us);
  act(session.signal);
}

void end() {
  const auto deadline = Clock::now() + kPatience;
  yieldThread::wake();
  while (session.inRuns && !allowed && Clock::now() < deadline) std::this_thread::sleep_for(200us);
  locks::bar();
  safe = true;
  // So that a core dump shows the thread that crashed.
  if (handlerWaits) std::this_thread::sleep_for(1s);
  act(session.signal);
  _exit(128 + session.signal);
}

void awaitSignals() {
  for (;;) {
    if (sem_wait(&alarmBell) != 0) continue;
    if (session.signal) end();
    if (!suspendBy) continue;
    // Every other program would wait for the lock, and exit after ten seconds.
    locks::bar();
    {
      std::lock_guard lock(mutex);
      act(suspendBy);
      // A read of the terminal from the background has sent its signal over and over.
      suspendBy = 0;
    }
    signals::guard();
    locks::unbar();
  }
}

void take(int number, bool first) {
  Action ours{}, found{};
  ours.sa_sigaction = onSignal;
  ours.sa_flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK;
  auto wanted = [&] {
    return endsProcess(found) || (first && number == SIGSEGV && (found.sa_flags & SA_SIGINFO));
  };
  if (sigaction(number, nullptr, &found) != 0 || !wanted()) return;
  replaced[number] = found;
  sigaction(number, &ours, &found);
  // Another thread has installed a handler in between.
  if (!wanted()) sigaction(number, &found, nullptr);
}

void onHandled(int number) {
  lastHandled = number;
  timesHandled++;
  handlers[number](number);
}

}  // namespace

// Connecting would take SIGINT and SIGTERM from Node, and running an alarm's command SIGCHLD.
extern "C" sighandler_t __wrap_signal(int, sighandler_t) { return SIG_DFL; }

namespace signals {

void guard() {
  std::lock_guard lock(mutex);
  static bool started = false;
  if (session.signal) return;
  if (!std::exchange(started, true)) {
    sem_init(&alarmBell, 0, 0);
    std::thread(awaitSignals).detach();
  }
  const bool first = !std::exchange(guarding, true);
  for (int number : kEnding) take(number, first);
  for (int number = SIGRTMIN; number <= SIGRTMAX; number++) take(number, first);
  for (int number : kSuspending) take(number, first);
}

void handBack() {
  std::lock_guard lock(mutex);
  guarding = false;
  for (int number = 1; number < NSIG; number++) {
    Action found{};
    if (sigaction(number, nullptr, &found) != 0 || found.sa_sigaction != onSignal) continue;
    sigaction(number, &replaced[number], nullptr);
  }
}

void observe(int number, bool on) {
  std::lock_guard lock(mutex);
  Action action{};
  if (sigaction(number, nullptr, &action) != 0 || (action.sa_handler == onHandled) == on) return;
  if (endsProcess(action) || action.sa_handler == SIG_IGN || (action.sa_flags & SA_SIGINFO)) return;
  if (on) handlers[number] = action.sa_handler;
  action.sa_handler = on ? onHandled : handlers[number];
  sigaction(number, &action, nullptr);
}

Observed observed() { return {timesHandled.exchange(0), lastHandled}; }

void endBy(int number) {
  int none = 0;
  session.signal.compare_exchange_strong(none, number);
  sem_post(&alarmBell);
}

void allowEnd() { allowed = true; }

void endIfSignalled() {
  while (session.signal) pause();
}

}  // namespace signals
