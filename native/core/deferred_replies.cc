// libmidas runs a handler on the yield thread and replies as soon as it returns. Waiting there for
// JavaScript would hold up hotlinks and every other call. So the handler returns a ticket at once,
// the reply that carries the ticket is kept from the socket, and the real one is sent later.
#include "deferred_replies.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <condition_variable>
#include <cstring>
#include <map>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "binding.h"
#include "guards/sockets.h"
#include "parts.h"
#include "yield_thread.h"

extern "C" ssize_t __real_send(int socket, const void* data, size_t size, int flags);

namespace {

// The caller's own timeout normally ends the wait long before.
constexpr auto kLongestHandler = 1h;
constexpr int kSlowReaderMs = 60'000;
// No status of MIDAS looks like this, in either byte order. The low bits are the question's id.
constexpr uint32_t kTicket = 0x7e000000, kIds = 0x00ffff00;
constexpr char kLeaving[] = "the client is disconnecting";

struct Question {
  size_t room;
  INT whenLeaving;
  Clock::time_point since = Clock::now();
  // Of another program's call. It stays -1 if that wants no reply.
  int socket = -1;
  bool otherByteOrder = false;
  // Of a transition that this client asked for, whose thread waits here.
  std::optional<Outcome>* waiter = nullptr;
};

struct Questions {
  std::mutex mutex;
  std::condition_variable answered;
  std::map<int, Question> open;
  int lastId = 0;
};
auto& all = immortal<Questions>();
// On the yield thread: asked during this turn, and posted once their sockets are known.
auto& unposted = immortal<std::vector<Notice>>();

// Sends without waiting, and leaves in `bytes` what is still to go.
void sendSome(int socket, std::string& bytes) {
  const ssize_t sent = __real_send(socket, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0) bytes.erase(0, sent);
  if (sent < 0 && errno != EAGAIN && errno != EINTR) bytes.clear();
}

void reply(const Question& question, const Outcome& outcome) {
  std::string bytes = outcome.text.substr(0, question.room > 0 ? question.room - 1 : 0);
  bytes.resize(ALIGN8(bytes.size() + 1));
  auto ordered = [&](DWORD word) {
    return question.otherByteOrder ? __builtin_bswap32(word) : word;
  };
  NET_COMMAND_HEADER header{};
  header.routine_id = ordered(outcome.status);
  header.param_size = ordered(bytes.size());
  bytes.insert(0, reinterpret_cast<const char*>(&header), sizeof header);
  sendSome(question.socket, bytes);
  if (bytes.empty()) return void(close(question.socket));
  std::thread([socket = question.socket, bytes = std::move(bytes)]() mutable {
    pollfd room{socket, POLLOUT, 0};
    while (!bytes.empty() && poll(&room, 1, kSlowReaderMs) != 0) sendSome(socket, bytes);
    close(socket);
  }).detach();
}

// With the mutex held.
auto settle(std::map<int, Question>::iterator entry, const Outcome& outcome) {
  const Question& question = entry->second;
  if (question.socket >= 0) reply(question, outcome);
  if (question.waiter) *question.waiter = outcome;
  all.answered.notify_all();
  return all.open.erase(entry);
}

void dismissOlderThan(Clock::duration age, const char* why) {
  std::lock_guard lock(all.mutex);
  for (auto entry = all.open.begin(); entry != all.open.end();) {
    const bool old = Clock::now() - entry->second.since >= age;
    entry = old ? settle(entry, {entry->second.whenLeaving, why}) : std::next(entry);
  }
}

bool keepBack(int socket, const void* data, size_t size) {
  NET_COMMAND_HEADER header;
  if (size < sizeof header) return false;
  std::memcpy(&header, data, sizeof header);
  const bool swapped = (header.routine_id & ~kIds) != kTicket;
  const DWORD ticket = swapped ? __builtin_bswap32(header.routine_id) : header.routine_id;
  if ((ticket & ~kIds) != kTicket) return false;
  std::lock_guard lock(all.mutex);
  const auto entry = all.open.find(ticket & kIds);
  if (entry == all.open.end()) return false;
  // A copy, since libmidas closes its own when the caller goes. Low numbers are scarce.
  int copy = fcntl(socket, F_DUPFD_CLOEXEC, FD_SETSIZE);
  if (copy < 0) copy = fcntl(socket, F_DUPFD_CLOEXEC, 3);
  entry->second.socket = copy;
  entry->second.otherByteOrder = swapped;
  return copy >= 0;
}

// answer(id, status, text)
Napi::Value answer(Args args) {
  const Outcome outcome{intArg(args, 1), textArg(args, 2)};
  std::lock_guard lock(all.mutex);
  const auto entry = all.open.find(intArg(args, 0));
  if (entry != all.open.end()) settle(entry, outcome);
  return args.Env().Undefined();
}

struct Answers : Part {
  void afterYield() override {
    for (Notice& notice : unposted) notices::post(std::move(notice));
    unposted.clear();
  }
  void chores() override {
    dismissOlderThan(kLongestHandler, "the client's handler did not finish");
  }
  bool windDown() override {
    dismissOlderThan(0s, kLeaving);
    return false;
  }
  void forget() override { unposted.clear(); }
} part;

}  // namespace

extern "C" ssize_t __wrap_send(int socket, const void* data, size_t size, int flags) {
  if (guards::isServerSocket(socket)) {
    return guards::sendToServer(socket, {static_cast<const char*>(data), size}) ? size : -1;
  }
  if (yieldThread::isCurrent() && !unposted.empty() && keepBack(socket, data, size)) return size;
  return __real_send(socket, data, size, flags);
}

INT deferredReplies::ask(Notice notice, char* text, size_t room, INT whenLeaving) {
  std::optional<Outcome> outcome;
  std::unique_lock lock(all.mutex);
  if (session.leaving() || session.lost) {
    outcome = Outcome{whenLeaving, kLeaving};
  } else {
    do {
      all.lastId = (all.lastId + 0x100) & kIds;
    } while (all.open.count(all.lastId));
    notice.id = all.lastId;
    Question& question = all.open.emplace(notice.id, Question{room, whenLeaving}).first->second;
    if (yieldThread::isCurrent()) {
      unposted.push_back(std::move(notice));
      copyText(text, room, "");
      return kTicket | all.lastId;
    }
    question.waiter = &outcome;
    notices::post(std::move(notice));
    all.answered.wait(lock, [&] { return outcome.has_value(); });
  }
  copyText(text, room, outcome->text);
  return outcome->status;
}

void exportDeferredReplies(Napi::Object exports) { exportConnected<answer>(exports, "answer"); }
