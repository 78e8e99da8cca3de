#include "yield_thread.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <future>
#include <mutex>
#include <thread>

#include "guards/guards.h"
#include "guards/signals.h"
#include "notices.h"
#include "parts.h"
#include "session.h"

namespace {

thread_local bool current = false;
std::mutex mutex;
// Only the JavaScript thread hands over tasks, and it waits for each.
std::packaged_task<void()>* task = nullptr;
int wakeSocket = -1;
sockaddr_in wakeAddress;
Clock::time_point nextChores;

void runTask() {
  std::unique_lock lock(mutex);
  if (!task) return;
  std::packaged_task<void()> taken = std::move(*task);
  task = nullptr;
  lock.unlock();
  taken();
}

void chores() {
  if (session.remote) {
    // Finds a server that died without closing its sockets, and tells a live one that we live.
    HNDLE root;
    if (db_find_key(session.db, 0, "/", &root) == RPC_NET_ERROR) {
      return yieldThread::reportLoss("mserver closed the connection");
    }
  }
  // A worker thread is not told when the program removes a signal's handler.
  signals::guard();
  guards::reapChildren();
  Part::each(&Part::chores);
  notices::post({Notice::Heartbeat});
}

}  // namespace

namespace yieldThread {

void enter() {
  current = true;
  ss_suspend_set_rpc_thread(ss_gettid());
  // Making the socket that wake() writes to asserts that there is an experiment folder.
  if (session.remote) cm_set_path("/");
  INT port = 0;
  ss_suspend_get_buffer_port(ss_gettid(), &port);
  std::lock_guard lock(mutex);
  wakeAddress = {};
  wakeAddress.sin_family = AF_INET;
  wakeAddress.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  wakeAddress.sin_port = htons(port);
  wakeSocket = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
}

void leave() {
  std::lock_guard lock(mutex);
  close(wakeSocket);
  wakeSocket = -1;
}

void serve(int longestMs) {
  runTask();
  if (session.lost) return std::this_thread::sleep_for(10ms);
  for (Part* part : Part::enrolled()) longestMs = part->longestYieldMs(longestMs);
  INT status = SUCCESS;
  loggingFailure([&] { status = cm_yield(longestMs); });
  if (status == RPC_SHUTDOWN) {
    const std::chrono::milliseconds timeout(session.watchdogMs ? session.watchdogMs.load() : 5000);
    session.lastMoment = std::min(session.lastMoment, Clock::now() + timeout - 700ms);
    notices::post({Notice::Shutdown});
  }
  if (status == SS_ABORT) {
    reportLoss(session.remote ? "mserver closed the connection" : "an event buffer is corrupted");
  }
  if (session.lost) return;
  Part::each(&Part::afterYield);
  if (Clock::now() < nextChores) return;
  nextChores = Clock::now() + 1s;
  loggingFailure(chores);
}

bool isCurrent() { return current; }

void wake() {
  // libmidas's own "look at your buffers" datagram, which names no buffer and so does nothing.
  static const char kNudge[] = "B  ";
  std::lock_guard lock(mutex);
  if (wakeSocket < 0) return;
  sendto(wakeSocket, kNudge, sizeof kNudge, 0, reinterpret_cast<sockaddr*>(&wakeAddress),
         sizeof wakeAddress);
}

void reportLoss(const char* reason) {
  const char* none = nullptr;
  if (!session.lost.compare_exchange_strong(none, reason)) return;
  // libmidas would queue a complaint for every call from now on, for the next connection's log.
  if (session.remote) cm_set_msg_print(0, 0, nullptr);
  notices::post({Notice::Lost, 0, 0, 0, reason});
}

void run(const std::function<void()>& work) {
  std::packaged_task<void()> packaged(work);
  std::future<void> done = packaged.get_future();
  {
    std::lock_guard lock(mutex);
    task = &packaged;
  }
  wake();
  done.get();
}

}  // namespace yieldThread
