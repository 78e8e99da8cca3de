// An event buffer through mserver, by libmidas's public calls.
//
// Events are streamed, with no reply to each. mserver has no write cache for them, since that needs
// room for all that it holds at once, and other producers would always be first. When the buffer is
// full, mserver stops reading the stream, and all that is on it waits: other buffers' events, and
// messages. If that lasts, our events are parked in a write cache after all, so that those pass.
#pragma once

#include <optional>

#include "buffer.h"

class RemoteBuffer : public Buffer {
 public:
  using Buffer::Buffer;

  INT send(std::string_view& events, bool more) override;
  INT sendPieces(const std::vector<const char*>&, const std::vector<size_t>&) override {
    return kUnderWay;
  }
  INT flush() override;
  // mserver does not pass on a buffer's wake-ups.
  Clock::duration pauseAfter(INT status) const override {
    return status == kUnderWay ? 1ms : kPollInterval;
  }
  Clock::duration longestTurn() const override { return 4ms; }

 private:
  // A way to send one event that tells at once whether it is in the buffer.
  virtual bool canOffer() const { return false; }
  virtual INT offer(std::string_view) { return BM_INVALID_PARAM; }

  INT stream(std::string_view& events);
  bool othersWait() const;

  // What has been streamed and is not known to be in the buffer.
  struct Stream {
    // The buffer's count of events, and the bytes written to the socket, before it.
    DWORD countBefore;
    size_t bytesBefore;
    size_t events = 0, bytes = 0;
    bool parked = false;
    // The last sign of progress, and when mserver was last seen to wait for room.
    long progress = 0;
    Clock::time_point progressedAt = Clock::now(), heldAt{};
  };
  std::optional<Stream> open;
};
