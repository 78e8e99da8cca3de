// An event buffer in shared memory. remote_buffer.h has one through mserver.
#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "../core/session.h"

constexpr size_t kBatchBytes = 256 * 1024;
constexpr auto kPollInterval = 20ms;
// Not a MIDAS status: all is well, but the events are still on their way.
constexpr INT kUnderWay = -1;

inline const EVENT_HEADER* headerOf(std::string_view events) {
  return reinterpret_cast<const EVENT_HEADER*>(events.data());
}

// With its header and padding. Throws if `events` do not hold it.
inline std::string_view firstEvent(std::string_view events) {
  if (events.size() >= sizeof(EVENT_HEADER) && headerOf(events)->data_size > 0) {
    const size_t size = ALIGN8(sizeof(EVENT_HEADER) + headerOf(events)->data_size);
    if (size <= events.size()) return events.substr(0, size);
  }
  throw Failure{BM_INVALID_SIZE};
}

inline std::unique_ptr<BUFFER_HEADER> headerOfBuffer(INT handle) {
  auto header = std::make_unique<BUFFER_HEADER>();
  check(bm_get_buffer_info(handle, header.get()));
  return header;
}

// No call waits for a buffer that is full or empty: it returns BM_ASYNC_RETURN.
class Buffer {
 public:
  Buffer(INT handle, size_t size) : handle(handle), size(size) {}
  virtual ~Buffer() = default;

  // Takes events from the front, at least one on success. `more` says that others will follow.
  virtual INT send(std::string_view& events, bool /*more*/) {
    const size_t first = firstEvent(events).size();
    const INT status = bm_send_event(handle, headerOf(events), 0, BM_NO_WAIT);
    if (status == BM_SUCCESS) events.remove_prefix(first);
    return status;
  }
  virtual INT sendPieces(const std::vector<const char*>& starts, const std::vector<size_t>& sizes) {
    return bm_send_event_sg(handle, starts.size(), starts.data(), sizes.data(), BM_NO_WAIT);
  }
  // Success means that all events taken are in the buffer.
  virtual INT flush() { return bm_flush_cache(handle, BM_NO_WAIT); }
  virtual INT receive(char* to, INT* room) {
    return bm_receive_event(handle, to, room, BM_NO_WAIT);
  }
  virtual void skip() { check(bm_skip_event(handle)); }
  // When to try again after that status. With 0, at the buffer's wake-up.
  virtual Clock::duration pauseAfter(INT) const { return 0s; }
  // How long one batch may hold the JavaScript thread. With 0, it is always quick.
  virtual Clock::duration longestTurn() const { return 0s; }

  // libmidas allows no smaller write cache than this, and none in a small buffer.
  size_t writeCacheBytes() const {
    return size / MAX_WRITE_CACHE_SIZE_DIV >= MIN_WRITE_CACHE_SIZE ? MIN_WRITE_CACHE_SIZE : 0;
  }
  size_t batchRoom() const { return kBatchBytes + ALIGN8(size); }

  const INT handle;
  const size_t size;
  // Room for a batch and one more event of any size. Untouched pages cost nothing.
  std::unique_ptr<char[]> scratch;
};
