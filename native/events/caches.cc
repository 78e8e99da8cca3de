#include "caches.h"

#include <cstring>

#include "../core/guards/fast_locks.h"

namespace {

bool holdsWholeEvents(std::string_view bytes) {
  while (bytes.size() >= sizeof(EVENT_HEADER)) {
    const size_t dataSize = reinterpret_cast<const EVENT_HEADER*>(bytes.data())->data_size;
    const size_t size = ALIGN8(sizeof(EVENT_HEADER) + dataSize);
    if (dataSize == 0 || size > bytes.size()) return false;
    bytes.remove_prefix(size);
  }
  return bytes.empty();
}

// Calls use(buffer), unless this MIDAS version's BUFFER lacks a member that is named here.
template <typename Buffer, typename Use>
auto withMembers(Buffer* buffer, Use use, int)
    -> decltype(buffer->attached, buffer->buffer_name, buffer->read_cache_mutex.lock(),
                *buffer->read_cache, buffer->read_cache_size, buffer->read_cache_rp,
                buffer->read_cache_wp, buffer->write_cache_mutex.lock(), *buffer->write_cache,
                buffer->write_cache_size, buffer->write_cache_wp, size_t{}) {
  return use(buffer);
}

template <typename Buffer, typename Use>
size_t withMembers(Buffer*, Use, long) {
  return 0;
}

template <typename Use>
size_t with(BUFFER* buffer, Use use) {
  return withMembers(buffer, use, 0);
}

}  // namespace

void Caches::setSizes(INT handle, const char* name, size_t readBytes, size_t writeBytes) {
  // libmidas keeps its list of buffers to itself, but shows us this member of one.
  void* mutex = guards::mutexTakenIn(
      "buffer read cache", [&] { check(bm_set_cache_size(handle, readBytes, writeBytes)); });
  if (!mutex) return;
  with(nullptr, [&](auto* none) {
    using Buffer = std::remove_pointer_t<decltype(none)>;
    auto* found =
        reinterpret_cast<Buffer*>(static_cast<char*>(mutex) - offsetof(Buffer, read_cache_mutex));
    if (found->read_cache_size == readBytes && found->write_cache_size == writeBytes &&
        strcasecmp(found->buffer_name, name) == 0) {
      buffer = found;
    }
    return 0;
  });
}

size_t Caches::take(char* to, size_t room) {
  if (!buffer) return 0;
  return with(buffer, [&](auto* own) -> size_t {
    std::lock_guard lock(own->read_cache_mutex);
    if (!own->attached) return 0;
    const std::string_view events(own->read_cache + own->read_cache_rp,
                                  own->read_cache_wp - own->read_cache_rp);
    if (events.size() > room || !holdsWholeEvents(events)) return 0;
    own->read_cache_rp = own->read_cache_wp = 0;
    return events.copy(to, room);
  });
}

bool Caches::put(std::string_view events) {
  if (!buffer || !holdsWholeEvents(events)) return false;
  return with(buffer, [&](auto* own) {
    std::lock_guard lock(own->write_cache_mutex);
    const size_t size = own->write_cache_size;
    if (!own->attached || events.size() > size / MAX_WRITE_CACHE_EVENT_SIZE_DIV ||
        own->write_cache_wp + events.size() > size) {
      return false;
    }
    own->write_cache_wp += events.copy(own->write_cache + own->write_cache_wp, events.size());
    return true;
  });
}
