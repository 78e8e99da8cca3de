#include "pipeline.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <functional>
#include <map>
#include <utility>

#include "../core/guards/sockets.h"
#include "../core/guards/wrap.h"

namespace pipeline {
namespace {

using namespace calls;

constexpr Parameter kIntOut{TID_INT32, RPC_OUT}, kType{TID_UINT32, RPC_IN};
constexpr Parameter kSize{TID_INT32, RPC_IN | RPC_OUT}, kArray{TID_ARRAY, RPC_IN | RPC_VARARRAY};
constexpr Parameter kArrayOut{TID_ARRAY, RPC_OUT | RPC_VARARRAY};

const std::map<INT, std::vector<Parameter>> kFormats = {
    {RPC_CM_TIME, {{TID_UINT32, RPC_OUT}}},
    {RPC_CM_CLEANUP, {kText, {TID_BOOL, RPC_IN}}},
    {RPC_DB_FIND_LINK, {kInt, kInt, kText, kIntOut}},
    {RPC_DB_ENUM_LINK, {kInt, kInt, kInt, kIntOut}},
    {RPC_DB_GET_LINK, {kInt, kInt, {TID_STRUCT, RPC_OUT, sizeof(KEY)}}},
    {RPC_DB_GET_DATA, {kInt, kInt, kArrayOut, kSize, kType}},
    {RPC_DB_SET_DATA, {kInt, kInt, kArray, kInt, kInt, kType}},
    {RPC_DB_GET_RECORD_SIZE, {kInt, kInt, kInt, kIntOut}},
    {RPC_DB_GET_RECORD, {kInt, kInt, kArrayOut, kSize, kInt}},
    {RPC_DB_SET_RECORD, {kInt, kInt, kArray, kInt, kInt}},
    {RPC_BM_SEND_EVENT, {kInt, kArray, kInt, kInt}},
    {RPC_BM_RECEIVE_EVENT, {kInt, kArrayOut, kSize, kInt}},
};

// mserver crashes if one of its reads ends inside a call's header. So every header that it has yet
// to read lies within 512 bytes, which no TCP path divides: one round of calls, in one write, and
// the idle calls of the round before. A larger call goes alone, as libmidas sends it.
constexpr size_t kMostIdleCalls = (512 - kRoundBytes) / sizeof(NET_COMMAND_HEADER);
constexpr DWORD kIdleCall = RPC_CM_TIME | RPC_NO_REPLY;

thread_local std::function<void(int socket)>* errand = nullptr;

// Only rpc_call() can take the lock on mserver's socket. So it is given a harmless call, and the
// wrap below runs `work` in place of sending that.
bool withSocket(std::function<void(int)> work) {
  errand = &work;
  DWORD unused;
  const INT status = rpc_call(kIdleCall, &unused);
  return !std::exchange(errand, nullptr) && status == RPC_SUCCESS;
}

class Round {
 public:
  Round(int socket, size_t calls) : socket(socket), several(calls > 1) {}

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

  // Nagle's algorithm holds mserver's further replies until the last is acknowledged, which would
  // take 40 ms. A call carries the acknowledgement at once, through a proxy too.
  bool acknowledge() {
    if (idleCalls++ < kMostIdleCalls) return guards::sendToServer(socket, call(kIdleCall));
    const int on = 1;
    setsockopt(socket, IPPROTO_TCP, TCP_QUICKACK, &on, sizeof on);
    return true;
  }

  bool receive() {
    if (std::exchange(begun, true) && several && !acknowledge()) return false;
    if (!guards::awaitServer(socket, POLLIN)) return false;
    const ssize_t size = recv(socket, input, sizeof input, MSG_DONTWAIT);
    if (size > 0) unread = {input, static_cast<size_t>(size)};
    return size > 0 || (size < 0 && (errno == EINTR || errno == EAGAIN)) ||
           guards::giveUp(socket, false);
  }

  const int socket;
  const bool several;
  bool begun = false;
  size_t idleCalls = 0;
  std::string_view unread;
  char input[64 * 1024];
};

}  // namespace

WRAP(INT, sendCall, "_Z8send_tcpiPcji", (int socket, char* bytes, DWORD size, INT flags)) {
  if (!errand) return real_sendCall(socket, bytes, size, flags);
  // An exception must not leave through rpc_call(), which holds its lock.
  try {
    (*std::exchange(errand, nullptr))(socket);
  } catch (const std::exception&) {
    guards::giveUp(socket, false);
  }
  return size;
}

std::string_view Reply::array() const {
  const size_t size = at<INT>(0);
  if (size > 0) at<char>(8 + size - 1);
  return std::string_view(data).substr(std::min<size_t>(8, data.size()), size);
}

// cm_cleanup() marks its caller as alive, and looks only at clients whose names start with this.
Call signOfLife() { return call(RPC_CM_CLEANUP | RPC_NO_REPLY, "\x01", FALSE); }

bool available() {
  const char* plain = std::getenv("MIDAS_DAQ_PLAIN_CALLS");
  const auto fits = [](const auto& format) { return formatFits(format.first, format.second); };
  return !(plain && std::string_view(plain) == "1") &&
         std::all_of(kFormats.begin(), kFormats.end(), fits) && withSocket([](int) {});
}

std::vector<Reply> exchange(const std::vector<Call>& calls) {
  std::vector<Reply> replies(calls.size());
  for (size_t heard = 0, end = 0; heard < calls.size();) {
    std::string bytes = calls[end++];
    while (end < calls.size() && bytes.size() + calls[end].size() <= kRoundBytes) {
      bytes += calls[end++];
    }
    withSocket([&](int socket) {
      Round round(socket, end - heard);
      if (!guards::sendToServer(socket, bytes)) return;
      while (heard < end && round.hear(replies[heard])) heard++;
    });
    if (heard < end) guards::throwLost();
  }
  return replies;
}

}  // namespace pipeline
