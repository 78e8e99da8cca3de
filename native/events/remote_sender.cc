#include "remote_sender.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <memory>
#include <thread>
#include <utility>

#include "../core/guards/sockets.h"
#include "../remote/formats.h"
#include "../remote/pipeline.h"

namespace {

// Up to this size, calls are done sooner than a stream is confirmed.
constexpr size_t kMostAsked = 64 * 1024;
// How long one call waits for the network.
constexpr auto kWait = 2ms;
// How long mserver may leave a stream unread before its buffer counts as full.
constexpr auto kLongestSilence = 50ms;
// How long the buffer's count may lag behind a stream that was acknowledged.
constexpr auto kLongestLag = 2s;

const EVENT_HEADER* headerOf(std::string_view events) {
  return reinterpret_cast<const EVENT_HEADER*>(events.data());
}

int eventSocket() {
  const int socket = guards::serverConnection()->event_sock;
  if (!socket) remote::throwLost();
  return socket;
}

long countIn(const remote::Reply& bufferInfo) {
  check(bufferInfo.status);
  return bufferInfo.at<INT>(offsetof(BUFFER_HEADER, num_in_events));
}

long countOf(INT handle) {
  const auto header = std::make_unique<BUFFER_HEADER>();
  check(bm_get_buffer_info(handle, header.get()));
  return header->num_in_events;
}

remote::Call sendCall(DWORD flags, INT handle, std::string_view events) {
  const size_t size = firstEventSize(events);
  return remote::call(RPC_BM_SEND_EVENT | flags, handle, remote::Array{events.data(), size}, size,
                      BM_NO_WAIT);
}

}  // namespace

size_t firstEventSize(std::string_view events) {
  if (events.size() >= sizeof(EVENT_HEADER) && headerOf(events)->data_size > 0) {
    const size_t size = ALIGN8(sizeof(EVENT_HEADER) + headerOf(events)->data_size);
    if (size <= events.size()) return size;
  }
  throw Failure{BM_INVALID_SIZE};
}

RemoteSender::RemoteSender(INT handle, size_t cacheBytes)
    : handle(handle), callFits(remote::formatFits(RPC_BM_SEND_EVENT)), cacheBytes(cacheBytes) {}

INT RemoteSender::send(std::string_view& events, bool more) {
  const size_t largest = cacheBytes / MAX_WRITE_CACHE_EVENT_SIZE_DIV;
  const size_t first = firstEventSize(events);
  // Without a cache, libmidas's own stream blocks once the socket is full.
  const bool mustWait = !callFits         ? unconfirmed + first > kMostAsked
                        : first > largest ? streamed > 0
                                          : unconfirmed + first > cacheBytes;
  if (unconfirmed > 0 && (mustWait || !refused.empty())) {
    const INT status = flush();
    if (status != BM_SUCCESS) return status;
  }
  delivered = false;
  if (first > largest) return sendOne(events);
  size_t taken = first;
  while (taken < events.size()) {
    const size_t size = firstEventSize(events.substr(taken));
    if (size > largest || unconfirmed + taken + size > cacheBytes) break;
    taken += size;
  }
  unconfirmed += taken;
  const bool few = !more && (taken <= kMostAsked || taken == first);
  if (guards::serverConnection() && (streamed > 0 || !few)) {
    stream(events.substr(0, taken));
  } else {
    ask(events.substr(0, taken));
  }
  events.remove_prefix(taken);
  return BM_SUCCESS;
}

INT RemoteSender::sendOne(std::string_view& events) {
  const size_t padded = firstEventSize(events);
  const INT size = sizeof(EVENT_HEADER) + headerOf(events)->data_size;
  INT status;
  if (remote::canPipeline()) {
    status = remote::exchange({sendCall(0, handle, events)})[0].status;
  } else if (callFits) {
    status = rpc_call(RPC_BM_SEND_EVENT, handle, events.data(), size, BM_NO_WAIT);
  } else {
    beginStream();
    status = bm_send_event(handle, headerOf(events), size, BM_NO_WAIT);
    streamed++;
  }
  if (status == RPC_NET_ERROR) remote::throwLost();
  if (status != BM_SUCCESS) return status;
  // It may have gone into a cache that is larger than was asked for.
  unconfirmed += padded;
  events.remove_prefix(padded);
  return BM_SUCCESS;
}

INT RemoteSender::resend() {
  std::string_view left = refused;
  INT status = BM_SUCCESS;
  while (!left.empty() && status == BM_SUCCESS) status = sendOne(left);
  refused.erase(0, refused.size() - left.size());
  return status;
}

// A second reply costs a second round trip, but without its reply a refused event is lost. So
// replies are done without only for as much as mserver's cache has been seen to hold.
void RemoteSender::ask(std::string_view events) {
  std::vector<std::string_view> each;
  size_t largest = 0;
  for (std::string_view left = events; !left.empty(); left.remove_prefix(each.back().size())) {
    each.push_back(left.substr(0, firstEventSize(left)));
    largest = std::max(largest, each.back().size());
  }
  const bool proven = unconfirmed <= provenBytes && largest <= provenEvent;
  const remote::Call askCount = remote::call(RPC_BM_GET_BUFFER_INFO, handle);
  std::vector<remote::Call> calls;
  if (!proven) calls.push_back(askCount);
  for (std::string_view event : each) {
    calls.push_back(sendCall(proven ? RPC_NO_REPLY : 0, handle, event));
  }
  if (!proven) calls.push_back(askCount);
  calls.push_back(remote::call(RPC_BM_FLUSH_CACHE, handle, BM_NO_WAIT));
  const std::vector<remote::Reply> replies = remote::exchange(calls);
  for (size_t i = 0; !proven && i < each.size(); i++) {
    if (replies[i + 1].status != BM_SUCCESS) refused += each[i];
  }
  if (!refused.empty()) {
    // Another refusal among many calls could let later events overtake.
    cacheBytes = 0;
    return;
  }
  if (!proven && countIn(replies[0]) == countIn(replies[each.size() + 1])) {
    provenBytes = std::max(provenBytes, events.size());
    provenEvent = std::max(provenEvent, largest);
  }
  delivered = replies.back().status == BM_SUCCESS;
  if (delivered) unconfirmed = 0;
}

void RemoteSender::beginStream() {
  if (streamed > 0) return;
  countBefore = countOf(handle);
  hasStreamed = true;
  // Late events of this stream may take up the cache.
  provenBytes = 0;
  progressedAt = Clock::now();
  if (!guards::serverConnection()) return;
  // For libmidas's own writes, which may now find the socket full.
  const timeval limit{std::chrono::ceil<std::chrono::seconds>(remote::patience()).count(), 0};
  setsockopt(eventSocket(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

// libmidas streams an event in two system calls, which block for ever if mserver freezes.
void RemoteSender::stream(std::string_view events) {
  beginStream();
  static auto& framed = immortal<std::string>();
  framed.clear();
  for (size_t size; !events.empty(); events.remove_prefix(size), streamed++) {
    size = firstEventSize(events);
    framed.append(reinterpret_cast<const char*>(&handle), sizeof handle).append(events, 0, size);
  }
  progressedAt = Clock::now();
  // All of it, since mserver serves no call while it has half an event.
  std::lock_guard lock(guards::serverConnection()->event_sock_mutex);
  if (!remote::sendAll(eventSocket(), framed)) remote::throwLost();
}

INT RemoteSender::flush() {
  if (std::exchange(delivered, false) || (unconfirmed == 0 && !hasStreamed)) return BM_SUCCESS;
  INT status = resend();
  if (status == BM_SUCCESS) {
    status = streamed > 0 ? flushStreamed() : bm_flush_cache(handle, BM_NO_WAIT);
  }
  if (status == RPC_NET_ERROR) remote::throwLost();
  if (status == BM_SUCCESS) unconfirmed = streamed = 0;
  return status;
}

void RemoteSender::sweep() const {
  if (hasStreamed && !session.lost) bm_flush_cache(handle, BM_NO_WAIT);
}

// Calls can overtake the stream, and mserver only tells whether it has read all that has arrived.
INT RemoteSender::flushStreamed() {
  const auto start = Clock::now();
  for (int unacknowledged; guards::serverConnection() &&
                           ioctl(eventSocket(), SIOCOUTQ, &unacknowledged) == 0 &&
                           unacknowledged;) {
    if (stalled(-unacknowledged, remote::patience())) {
      remote::giveUp(eventSocket(), true);
      remote::throwLost();
    }
    if (Clock::now() - start > kWait) return kUnderWay;
    std::this_thread::sleep_for(50us);
  }
  INT read, flushed;
  long count;
  if (remote::canPipeline()) {
    const std::vector<remote::Reply> replies =
        remote::exchange({remote::call(RPC_BM_FLUSH_CACHE, 0, BM_NO_WAIT),
                          remote::call(RPC_BM_FLUSH_CACHE, handle, BM_NO_WAIT),
                          remote::call(RPC_BM_GET_BUFFER_INFO, handle)});
    read = replies[0].status;
    flushed = replies[1].status;
    count = countIn(replies[2]);
  } else {
    read = bm_flush_cache(0, BM_NO_WAIT);
    flushed = bm_flush_cache(handle, BM_NO_WAIT);
    count = countOf(handle);
  }
  if (flushed != BM_SUCCESS) {
    progressedAt = Clock::now();
    return flushed;
  }
  // Without a cache, this is how a full buffer shows, and it must not be asked without a pause.
  if (read == BM_ASYNC_RETURN && !stalled(count - countBefore, kLongestSilence)) return kUnderWay;
  if (read != BM_SUCCESS) return read;
  // A proxy acknowledges what it has not yet passed on. The count cannot prove that all has come,
  // as other producers raise it and each new client resets it, but it can show that some has not.
  const long counted = count - countBefore;
  const bool lagging = counted >= 0 && counted < streamed && !stalled(counted, kLongestLag);
  return lagging ? kUnderWay : BM_SUCCESS;
}

bool RemoteSender::stalled(long progress, Clock::duration limit) {
  if (progress != lastProgress) progressedAt = Clock::now();
  lastProgress = progress;
  return Clock::now() - progressedAt > limit;
}
