#include "remote_sender.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <thread>

#include "../core/guards/wrap.h"
#include "../remote/pipeline.h"

namespace {

// Up to this size, calls are done sooner than a stream is confirmed.
constexpr size_t kMostAsked = 64 * 1024;
// How long one call waits for the network.
constexpr auto kWait = 2ms;
// How long the buffer's count may lag behind a stream that was acknowledged.
constexpr auto kLongestLag = 2s;

RPC_SERVER_CONNECTION* connection = nullptr;

const EVENT_HEADER* headerOf(std::string_view events) {
  return reinterpret_cast<const EVENT_HEADER*>(events.data());
}

int eventSocket() {
  const int socket = connection->event_sock;
  if (!socket) remote::throwLost();
  return socket;
}

long countIn(const remote::Reply& bufferInfo) {
  check(bufferInfo.status);
  return bufferInfo.at<INT>(offsetof(BUFFER_HEADER, num_in_events));
}

}  // namespace

// libmidas streams an event in two system calls, which block for ever if mserver freezes.
WRAP(INT, noteConnection, "_Z32ss_suspend_set_client_connectionP28rpc_server_connection_struct",
     (RPC_SERVER_CONNECTION * opened)) {
  connection = opened;
  return real_noteConnection(opened);
}

size_t firstEventSize(std::string_view events) {
  if (events.size() >= sizeof(EVENT_HEADER) && headerOf(events)->data_size > 0) {
    const size_t size = ALIGN8(sizeof(EVENT_HEADER) + headerOf(events)->data_size);
    if (size <= events.size()) return size;
  }
  throw Failure{BM_INVALID_SIZE};
}

INT RemoteSender::send(std::string_view& events, bool more) {
  const size_t largest = cacheBytes / MAX_WRITE_CACHE_EVENT_SIZE_DIV;
  const size_t first = firstEventSize(events);
  if (first > largest || unconfirmed + first > cacheBytes) {
    const INT status = flush();
    if (status != BM_SUCCESS) return status;
  }
  if (first > largest) {
    const INT size = sizeof(EVENT_HEADER) + headerOf(events)->data_size;
    const INT status = rpc_call(RPC_BM_SEND_EVENT, handle, events.data(), size, BM_NO_WAIT);
    if (status == BM_SUCCESS) events.remove_prefix(first);
    return status;
  }
  size_t taken = first;
  while (taken < events.size()) {
    const size_t size = firstEventSize(events.substr(taken));
    if (size > largest || unconfirmed + taken + size > cacheBytes) break;
    taken += size;
  }
  unconfirmed += taken;
  const bool few = !more && (taken <= kMostAsked || taken == first);
  if (connection && (streamed > 0 || !few)) {
    stream(events.substr(0, taken));
  } else {
    ask(events.substr(0, taken));
  }
  events.remove_prefix(taken);
  return BM_SUCCESS;
}

void RemoteSender::ask(std::string_view events) {
  std::vector<remote::Call> calls;
  for (size_t size; !events.empty(); events.remove_prefix(size)) {
    size = firstEventSize(events);
    calls.push_back(remote::call(RPC_BM_SEND_EVENT | RPC_NO_REPLY, handle,
                                 remote::Array{events.data(), size}, size, BM_NO_WAIT));
  }
  calls.push_back(remote::call(RPC_BM_FLUSH_CACHE, handle, BM_NO_WAIT));
  if (remote::exchange(calls).back().status == BM_SUCCESS) unconfirmed = 0;
}

void RemoteSender::stream(std::string_view events) {
  if (streamed == 0) {
    countBefore = countIn(remote::exchange({remote::call(RPC_BM_GET_BUFFER_INFO, handle)})[0]);
    // For libmidas's own writes of messages, which may now find the socket full.
    const timeval limit{std::chrono::ceil<std::chrono::seconds>(remote::patience()).count(), 0};
    setsockopt(eventSocket(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
  }
  static auto& framed = immortal<std::string>();
  framed.clear();
  for (size_t size; !events.empty(); events.remove_prefix(size), streamed++) {
    size = firstEventSize(events);
    framed.append(reinterpret_cast<const char*>(&handle), sizeof handle).append(events, 0, size);
  }
  progressedAt = Clock::now();
  // All of it, since mserver serves no call while it has half an event.
  std::lock_guard lock(connection->event_sock_mutex);
  if (!remote::sendAll(eventSocket(), framed)) remote::throwLost();
}

INT RemoteSender::flush() {
  if (unconfirmed == 0) return BM_SUCCESS;
  const INT status = streamed > 0 ? flushStreamed() : bm_flush_cache(handle, BM_NO_WAIT);
  if (status == BM_SUCCESS) unconfirmed = streamed = 0;
  return status;
}

// Calls can overtake the stream, and mserver only tells whether it has read all that has arrived.
INT RemoteSender::flushStreamed() {
  const auto start = Clock::now();
  for (int unacknowledged;
       ioctl(eventSocket(), SIOCOUTQ, &unacknowledged) == 0 && unacknowledged;) {
    if (stalled(-unacknowledged, remote::patience())) {
      remote::giveUp(eventSocket(), true);
      remote::throwLost();
    }
    if (Clock::now() - start > kWait) return kUnderWay;
    std::this_thread::sleep_for(50us);
  }
  const std::vector<remote::Reply> replies =
      remote::exchange({remote::call(RPC_BM_FLUSH_CACHE, 0, BM_NO_WAIT),
                        remote::call(RPC_BM_FLUSH_CACHE, handle, BM_NO_WAIT),
                        remote::call(RPC_BM_GET_BUFFER_INFO, handle)});
  if (replies[1].status != BM_SUCCESS) {
    progressedAt = Clock::now();
    return replies[1].status;
  }
  if (replies[0].status != BM_SUCCESS) {
    return replies[0].status == BM_ASYNC_RETURN ? kUnderWay : replies[0].status;
  }
  // A proxy acknowledges what it has not yet passed on. The count cannot prove that all has come,
  // as other producers raise it and each new client resets it, but it can show that some has not.
  const long counted = countIn(replies[2]) - countBefore;
  const bool lagging = counted >= 0 && counted < streamed && !stalled(counted, kLongestLag);
  return lagging ? kUnderWay : BM_SUCCESS;
}

bool RemoteSender::stalled(long progress, Clock::duration limit) {
  if (progress != lastProgress) progressedAt = Clock::now();
  lastProgress = progress;
  return Clock::now() - progressedAt > limit;
}
