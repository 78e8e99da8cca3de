// libmidas moves events in and out of its caches one at a time, each under two mutexes. They lie
// there as they do in a batch, so a whole batch can move at once.
#pragma once

#include <string_view>

#include "../core/session.h"

class Caches {
 public:
  // bm_set_cache_size(). If the caches are then not found as expected, the calls below do nothing.
  void setSizes(INT handle, const char* name, size_t readBytes, size_t writeBytes);
  // Empties the read cache into `to`, if it has the room. Returns the bytes moved.
  size_t take(char* to, size_t room);
  // Adds all of these whole events to the write cache, or none.
  bool put(std::string_view events);

 private:
  BUFFER* buffer = nullptr;
};
