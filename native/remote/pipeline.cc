#include "pipeline.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <functional>
#include <utility>

#include "../core/guards/wrap.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "formats.h"

namespace remote {
namespace {

// mserver crashes if one of its reads ends inside a call's header. It reads up to 32 kB at once, so
// less than that is ever on its way, and a call that does not fit in a packet starts a new one.
constexpr size_t kMostUnanswered = 16 * 1024;
constexpr DWORD kIdleCall = RPC_CM_TIME | RPC_NO_REPLY;

thread_local std::function<bool(int socket)>* errand = nullptr;
std::atomic<bool> guarded{false};

// Only rpc_call() can take the lock on mserver's socket. So it is given a harmless call, and the
// guard below runs `work` in place of sending that.
bool withSocket(std::function<bool(int)> work) {
  errand = &work;
  DWORD unused;
  const INT status = rpc_call(kIdleCall, &unused);
  const bool ran = !errand;
  errand = nullptr;
  return ran && status == RPC_SUCCESS;
}

bool await(int socket, short event) {
  const auto deadline = Clock::now() + patience();
  for (pollfd wanted{socket, event, 0}; poll(&wanted, 1, 100) <= 0;) {
    if (session.lost || Clock::now() > deadline) return giveUp(socket, true);
  }
  return true;
}

NET_COMMAND_HEADER headerOf(const Call& call) {
  NET_COMMAND_HEADER header;
  memcpy(&header, call.data(), sizeof header);
  return header;
}

bool expectsReply(const Call& call) { return !(headerOf(call).routine_id & RPC_NO_REPLY); }

class Conversation {
 public:
  explicit Conversation(int socket) : socket(socket) {}

  bool say(const Call* first, const Call* end) {
    several = std::any_of(first, end - 1, expectsReply);
    int segment = 0;
    socklen_t length = sizeof segment;
    if (end - first > 1) getsockopt(socket, IPPROTO_TCP, TCP_MAXSEG, &segment, &length);
    std::string packet;
    for (const Call* call = first; call < end; call++) {
      if (!packet.empty() && packet.size() + call->size() > static_cast<size_t>(segment)) {
        if (!sendAll(socket, packet)) return false;
        packet.clear();
      }
      packet += *call;
    }
    // A round ends with a reply, which shows that mserver has read all of it.
    char* last = &packet[packet.size() - end[-1].size()];
    NET_COMMAND_HEADER header = headerOf(end[-1]);
    header.routine_id &= ~RPC_NO_REPLY;
    memcpy(last, &header, sizeof header);
    return sendAll(socket, packet);
  }

  bool hear(Reply& reply) {
    NET_COMMAND_HEADER header;
    if (!read(reinterpret_cast<char*>(&header), sizeof header)) return false;
    reply.status = header.routine_id;
    reply.data.resize(header.param_size);
    return read(reply.data.data(), reply.data.size());
  }

 private:
  bool read(char* to, size_t size) {
    while (size > 0) {
      if (unread.empty() && !receive()) return false;
      const size_t copied = unread.copy(to, size);
      unread.remove_prefix(copied);
      to += copied;
      size -= copied;
    }
    return true;
  }

  bool receive() {
    // Nagle's algorithm holds mserver's further replies until the first is acknowledged, which
    // would take 40 ms. A call carries the acknowledgement at once, through a proxy too.
    if (begun && several && !sendAll(socket, call(kIdleCall))) return false;
    begun = true;
    if (!await(socket, POLLIN)) return false;
    const ssize_t size = recv(socket, input, sizeof input, MSG_DONTWAIT);
    if (size > 0) unread = {input, static_cast<size_t>(size)};
    return size > 0 || (size < 0 && (errno == EINTR || errno == EAGAIN)) || giveUp(socket, false);
  }

  const int socket;
  bool begun = false, several = false;
  std::string_view unread;
  char input[64 * 1024];
};

bool converse(int socket, const std::vector<Call>& calls, std::vector<Reply>& replies) {
  for (size_t first = 0, end = 0; first < calls.size(); first = end) {
    // A larger call goes alone.
    size_t bytes = calls[end++].size();
    while (end < calls.size() && (bytes += calls[end].size()) <= kMostUnanswered) end++;
    Conversation round(socket);
    if (!round.say(&calls[first], calls.data() + end)) return false;
    for (size_t i = first; i < end; i++) {
      if ((i + 1 == end || expectsReply(calls[i])) && !round.hear(replies[i])) return false;
    }
  }
  return true;
}

struct Pipeline : Part {
  void forget() override { guarded = false; }
  void prepare() override {
    guarded = session.remote && allFormatsFit() && withSocket([](int) { return true; });
  }
} part;

}  // namespace

WRAP(INT, sendCall, "_Z8send_tcpiPcji", (int socket, char* bytes, DWORD size, INT flags)) {
  if (!errand) return real_sendCall(socket, bytes, size, flags);
  (*std::exchange(errand, nullptr))(socket);
  return size;
}

std::string_view Reply::array() const {
  const size_t size = at<INT>(0);
  if (size > 0) at<char>(8 + size - 1);
  return std::string_view(data).substr(std::min<size_t>(8, data.size()), size);
}

void append(Call& call, INT number) {
  const INT padded[] = {number, 0};
  call.append(reinterpret_cast<const char*>(padded), sizeof padded);
}

void append(Call& call, std::string_view text) { call.append(text).append(8 - text.size() % 8, 0); }

void append(Call& call, Array array) {
  append(call, static_cast<INT>(ALIGN8(array.size)));
  call.append(static_cast<const char*>(array.data), array.size).append(-array.size % 8, 0);
}

bool canPipeline() { return guarded; }

std::vector<Reply> exchange(const std::vector<Call>& calls) {
  std::vector<Reply> replies(calls.size());
  bool answered = calls.empty();
  if (!answered)
    withSocket([&](int socket) { return answered = converse(socket, calls, replies); });
  if (!answered) throwLost();
  return replies;
}

bool sendAll(int socket, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent =
        send(socket, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL | MSG_EOR);
    if (sent >= 0) {
      bytes.remove_prefix(sent);
    } else if (errno != EAGAIN && errno != EINTR) {
      return giveUp(socket, false);
    } else if (!await(socket, POLLOUT)) {
      return false;
    }
  }
  return true;
}

bool giveUp(int socket, bool timedOut) {
  yieldThread::reportLoss(timedOut ? "mserver does not answer" : "mserver closed the connection");
  // A late reply must not answer the next call, and nothing may follow half a call.
  shutdown(socket, SHUT_RDWR);
  return false;
}

Clock::duration patience() { return std::chrono::milliseconds(rpc_get_timeout(RPC_HNDLE_MSERVER)); }

void throwLost() {
  yieldThread::reportLoss("mserver closed the connection");
  throw Failure{RPC_NET_ERROR,
                std::string("the connection to MIDAS was lost: ") + session.lost.load()};
}

}  // namespace remote
