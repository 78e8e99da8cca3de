// An event buffer through mserver, with calls of our own: many events for each round trip, and a
// way of sending that tells at once whether the event is in the buffer.
#include <algorithm>
#include <deque>

#include "../events/remote_buffer.h"
#include "../runs/runinfo.h"
#include "pipeline.h"
#include "shortcuts.h"

namespace {

using namespace pipeline;

// No call can limit the size of its reply. This much comes only if events suddenly grow.
constexpr size_t kWorstRoundBytes = 56 * 1024 * 1024;
// By itself mserver shows no sign of life until it has answered a whole round, and other programs
// remove it after 10 s. This much takes 7 s at 10 Mbit/s.
constexpr size_t kWorstSilentBytes = 8 * 1024 * 1024;
constexpr size_t kUsualRoundBytes = 512 * 1024;
// A refused event is offered again this often even if no room is to be seen.
constexpr auto kBlindRetry = 5s;

class PipelinedBuffer : public RemoteBuffer {
 public:
  PipelinedBuffer(INT handle, size_t size) : RemoteBuffer(handle, size) {
    const size_t allowed = static_cast<DWORD>(readWord("/Experiment/MAX_EVENT_SIZE"));
    const size_t largest = allowed > 0 ? std::min(allowed, size) : size;
    const pipeline::Call ask = call(RPC_BM_RECEIVE_EVENT, handle, size, BM_NO_WAIT);
    const size_t mostAsks = std::max<size_t>(kWorstRoundBytes / largest, 1);
    const size_t silentAsks = std::max<size_t>(kWorstSilentBytes / largest, 1);
    for (size_t bytes = 0; fullRound.size() < mostAsks;) {
      const bool showLife = !fullRound.empty() && fullRound.size() % silentAsks == 0;
      const pipeline::Call next = showLife ? signOfLife() + ask : ask;
      if ((bytes += next.size()) > kRoundBytes) break;
      fullRound.push_back(next);
    }
  }

  INT receive(char* to, INT* room) override {
    if (arrived.empty()) fetch();
    if (arrived.empty()) return BM_ASYNC_RETURN;
    const Reply reply = std::move(arrived.front());
    arrived.pop_front();
    *room = reply.status == BM_SUCCESS ? reply.array().copy(to, *room) : 0;
    return reply.status;
  }

  void skip() override {
    RemoteBuffer::skip();
    arrived.clear();
  }

 private:
  // The number of calls follows what the last ones brought, so an empty buffer costs one.
  void fetch() {
    size_t largest = 1;
    for (Reply& reply : exchange(std::vector(fullRound.begin(), fullRound.begin() + asks))) {
      if (reply.status == BM_ASYNC_RETURN) continue;
      largest = std::max(largest, reply.data.size());
      arrived.push_back(std::move(reply));
    }
    const size_t wanted = arrived.size() == asks ? 4 * asks : arrived.size() + 1;
    asks = std::clamp<size_t>(std::min(wanted, kUsualRoundBytes / largest), 1, fullRound.size());
  }

  bool canOffer() const override { return true; }

  INT offer(std::string_view event) override {
    if (refusal && Clock::now() - refusal->time < kBlindRetry) {
      const Readers now = readers(event);
      if (now.positions == refusal->positions || now.room <= event.size()) return BM_ASYNC_RETURN;
    }
    const Array bytes{event.data(), event.size()};
    const INT status =
        exchange({call(RPC_BM_SEND_EVENT, handle, bytes, bytes.size, BM_NO_WAIT)})[0].status;
    refusal.reset();
    if (status == BM_ASYNC_RETURN) refusal = Refusal{Clock::now(), readers(event).positions};
    return status;
  }

  // Of the consumers that hold producers back: the sum of their positions, which changes when any
  // has read, and the room that those who want this event leave.
  struct Readers {
    size_t positions, room;
  };
  Readers readers(std::string_view event) const {
    const auto header = headerOfBuffer(handle);
    Readers found{0, size};
    for (const BUFFER_CLIENT& client : header->client) {
      for (const EVENT_REQUEST& request : client.event_request) {
        if (!client.pid || !request.valid || !(request.sampling_type & GET_ALL)) continue;
        found.positions += client.read_pointer + 1;
        if (!bm_match_event(request.event_id, request.trigger_mask, headerOf(event))) continue;
        const size_t unread = (header->write_pointer + size - client.read_pointer) % size;
        found.room = std::min(found.room, size - unread);
      }
    }
    return found;
  }

  struct Refusal {
    Clock::time_point time;
    size_t positions;
  };
  std::optional<Refusal> refusal;
  std::deque<Reply> arrived;
  std::vector<pipeline::Call> fullRound;
  size_t asks = 1;
};

}  // namespace

std::unique_ptr<Buffer> shortcuts::pipelinedBuffer(INT handle, size_t size) {
  return available() ? std::make_unique<PipelinedBuffer>(handle, size) : nullptr;
}
