#include "yield_thread.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <future>
#include <mutex>
#include <thread>

#include "guards/guards.h"
#include "notices.h"
#include "parts.h"
#include "session.h"

namespace {

constexpr int kYieldMs = 500;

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
  for (Part* part : Part::enrolled()) part->chores();
  guards::reapChildren();
  notices::post({Notice::Heartbeat});
}

template <typename Wait>
void turn(Wait wait) {
  runTask();
  if (session.lost) return std::this_thread::sleep_for(10ms);
  int ms = kYieldMs;
  for (Part* part : Part::enrolled()) ms = part->longestYieldMs(ms);
  wait(ms);
  if (session.lost) return;
  for (Part* part : Part::enrolled()) part->afterYield();
  if (Clock::now() < nextChores) return;
  nextChores = Clock::now() + 1s;
  chores();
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

void serve() {
  turn([](int ms) {
    INT status = cm_yield(ms);
    if (status == RPC_SHUTDOWN) notices::post({Notice::Shutdown});
    if (status == SS_ABORT) {
      reportLoss(session.remote ? "mserver closed the connection" : "an event buffer is corrupted");
    }
  });
}

void serveInsideRpc() {
  turn([](int ms) {
    if (session.remote && !guards::canReadServerInsideRpc())
      return std::this_thread::sleep_for(2ms);
    // A nested cm_yield() would run the next RPC over this one's reply buffer; MSG_BM holds it
    // back.
    INT status = ss_suspend(ms, MSG_BM);
    // A socket with a waiting RPC or a closed peer stays readable, which would make this spin.
    if (status == SS_SERVER_RECV || status == SS_ABORT) std::this_thread::sleep_for(2ms);
    if (!session.remote) cm_periodic_tasks();
    cm_msg_flush_buffer();
  });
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
  if (!session.lost.exchange(true)) notices::post({Notice::Lost, 0, 0, 0, reason});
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
