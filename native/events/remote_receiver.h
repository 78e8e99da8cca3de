// Asks mserver for many events in one round trip.
#pragma once

#include <deque>

#include "../remote/pipeline.h"

class RemoteReceiver {
 public:
  // As bm_receive_event() without waiting.
  INT receive(INT handle, char* to, INT* size);
  // Whether receive() would need no round trip.
  bool holdsEvents() const { return !arrived.empty(); }
  // That the buffer was empty after the events held here may no longer be true.
  void forgetEnd() {
    if (!arrived.empty() && arrived.back().status == BM_ASYNC_RETURN) arrived.pop_back();
  }
  void skip() { arrived.clear(); }

 private:
  void fetch(INT handle, INT largest);

  std::deque<remote::Reply> arrived;
  size_t asks = 1;
};
