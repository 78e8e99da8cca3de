// Sends events through mserver without a round trip for each.
//
// When its buffer is full, mserver stops reading the event socket, and everything on it waits:
// other buffers' events, and messages. But it always has room in its write cache for the buffer. So
// no more is sent than that cache holds, until mserver confirms that it has emptied it. An mserver
// with a smaller cache than it was asked for is slower, but loses nothing.
#pragma once

#include <string>
#include <string_view>

#include "../core/session.h"

// Not a MIDAS status: all is well, but the events are still on their way.
constexpr INT kUnderWay = -1;

class RemoteSender {
 public:
  // `cacheBytes` is 0 without a cache, and then each event takes a round trip.
  RemoteSender(INT handle, size_t cacheBytes);

  // Takes events from the front, at least one on success. `more` says that others will follow.
  INT send(std::string_view& events, bool more);
  // Success means that all events taken are in the buffer.
  INT flush();
  // Moves events on that reached mserver after their stream seemed complete. For any thread.
  void sweep() const;

 private:
  INT sendOne(std::string_view& events);
  INT resend();
  void ask(std::string_view events);
  void beginStream();
  void stream(std::string_view events);
  INT flushStreamed();
  bool stalled(long progress, Clock::duration limit);

  const INT handle;
  const bool callFits;
  size_t cacheBytes;
  // What mserver's cache has been seen to hold: so many bytes, and an event so large.
  size_t provenBytes = 0, provenEvent = 0;
  // Events that were taken, and that mserver then had no room for.
  std::string refused;
  // Whether the last events went by calls, and are known to be in the buffer.
  bool delivered = false;
  std::atomic<bool> hasStreamed{false};
  // Bytes that may be in mserver's cache or on their way there.
  size_t unconfirmed = 0;
  // Events that went by the event socket, and the buffer's count of events before them.
  long streamed = 0, countBefore = 0;
  long lastProgress = 0;
  Clock::time_point progressedAt;
};

// With its header and padding. Throws if `events` do not hold it.
size_t firstEventSize(std::string_view events);
