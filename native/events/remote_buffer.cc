#include "remote_buffer.h"

#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>

#include "../core/guards/sockets.h"

namespace {

// A socket that has room takes this much without waiting.
constexpr size_t kPortion = 64 * 1024;
// Streamed before it is confirmed. It must fit in the write cache.
constexpr size_t kWindow = 4 * 1024 * 1024;
// Up to so many events, a round trip for each is done sooner than a stream is confirmed.
constexpr int kFew = 8;
// Without progress for this long, a stream is asked about less often, and then parked. Each
// question has mserver look for room, and other producers need their turn.
constexpr auto kSlow = 3ms, kStuck = 1000ms;
// How long the buffer's count may lag behind a stream that was acknowledged.
constexpr auto kLongestLag = 2s;

bool areFew(std::string_view events) {
  for (int i = 0; i < kFew && !events.empty(); i++) events.remove_prefix(firstEvent(events).size());
  return events.empty();
}

bool socketHasRoom(int waitMs) {
  pollfd room{guards::eventSocket(), POLLOUT, 0};
  return room.fd >= 0 && poll(&room, 1, waitMs) > 0;
}

// libmidas writes each event in two or three pieces, each of which would be a packet.
class Cork {
 public:
  Cork() { set(1); }
  ~Cork() { set(0); }

 private:
  static void set(int on) {
    setsockopt(guards::eventSocket(), IPPROTO_TCP, TCP_CORK, &on, sizeof on);
  }
};

INT unlessLost(INT status) {
  if (status == RPC_NET_ERROR || status == RPC_NO_CONNECTION) guards::throwLost();
  return status;
}

}  // namespace

INT RemoteBuffer::send(std::string_view& events, bool more) {
  const std::string_view event = firstEvent(events);
  const bool canPark = event.size() <= writeCacheBytes() / MAX_WRITE_CACHE_EVENT_SIZE_DIV;
  const bool inBulk = canPark && event.size() <= kPortion && (open || more || !areFew(events));
  if (inBulk || !canOffer()) return stream(events);
  INT status = flush();
  if (status != BM_SUCCESS) return status;
  status = offer(event);
  if (status == BM_SUCCESS) events.remove_prefix(event.size());
  // mserver takes the first room there is for an event that it holds.
  return status == BM_ASYNC_RETURN && canPark ? stream(events) : status;
}

// A write must not wait for the buffer. So it needs room in the socket, or else an mserver that has
// nothing left to read, which then takes one event of any size.
INT RemoteBuffer::stream(std::string_view& events) {
  const bool mayAdd = !open || (!open->parked && open->bytes < kWindow);
  if (!mayAdd || firstEvent(events).size() > kPortion || !socketHasRoom(2)) {
    INT status = flush();
    if (status == BM_SUCCESS) status = unlessLost(bm_flush_cache(0, BM_NO_WAIT));
    if (status != BM_SUCCESS) return status;
  }
  if (!open) {
    const DWORD count = headerOfBuffer(handle)->num_in_events;
    open = Stream{count, guards::streamedBytes()};
  }
  const Cork cork;
  // As much as can be: if any is left, the caller confirms the stream before it sends more.
  for (size_t taken = 0; !events.empty();) {
    const size_t size = firstEvent(events).size();
    if (taken > 0 && taken + size > kPortion) {
      if (size > kPortion || open->bytes >= kWindow || !socketHasRoom(0)) break;
      taken = 0;
    }
    check(unlessLost(bm_send_event(handle, headerOf(events), 0, BM_NO_WAIT)));
    events.remove_prefix(size);
    taken += size;
    open->events++;
    // Each follows its buffer's handle.
    open->bytes += sizeof handle + size;
  }
  open->progressedAt = Clock::now();
  return BM_SUCCESS;
}

bool RemoteBuffer::othersWait() const {
  return guards::eventSocket() < 0 || guards::streamedBytes() - open->bytesBefore > open->bytes;
}

// Calls can overtake the stream, and mserver only tells whether it has read all that has arrived.
INT RemoteBuffer::flush() {
  if (!open) return BM_SUCCESS;
  int unacknowledged = 0;
  ioctl(guards::eventSocket(), SIOCOUTQ, &unacknowledged);
  const INT read = unlessLost(bm_flush_cache(0, BM_NO_WAIT));
  if (read != BM_ASYNC_RETURN) check(read);
  if (open->parked) {
    const INT status = unlessLost(Buffer::flush());
    if (status != BM_SUCCESS) return open->progressedAt = Clock::now(), status;
  }
  const INT counted = static_cast<DWORD>(headerOfBuffer(handle)->num_in_events) - open->countBefore;
  const long progress = static_cast<long>(counted) - unacknowledged;
  if (progress != open->progress) open->progressedAt = Clock::now();
  open->progress = progress;
  const Clock::duration still = Clock::now() - open->progressedAt;
  const INT notYet = still < kSlow ? kUnderWay : BM_ASYNC_RETURN;

  if (read == BM_ASYNC_RETURN) {
    if (still > kStuck && !open->parked && writeCacheBytes() > 0 && othersWait()) {
      check(bm_set_cache_size(handle, 0, writeCacheBytes()));
      open->parked = true;
    }
    open->heldAt = Clock::now();
    return notYet;
  }
  // Only since mserver has been reading again does silence mean anything.
  const Clock::duration silent = std::min(still, Clock::now() - open->heldAt);
  if (unacknowledged > 0) {
    if (silent < guards::patience()) return notYet;
    guards::giveUp(guards::eventSocket(), true);
    guards::throwLost();
  }
  // A proxy acknowledges what it has not yet passed on. The count cannot prove that all has come,
  // as other producers raise it and each new client resets it, but it can show that some has not.
  if (counted >= 0 && static_cast<size_t>(counted) < open->events && silent < kLongestLag)
    return notYet;
  if (open->parked) check(bm_set_cache_size(handle, 0, 0));
  open.reset();
  return BM_SUCCESS;
}
