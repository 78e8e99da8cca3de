// Event buffers: opening them, and moving batches of events in and out.
#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "../core/binding.h"
#include "../core/notices.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "../shortcuts/shortcuts.h"
#include "batch_pool.h"
#include "remote_buffer.h"

namespace {

auto& buffers = immortal<std::map<int, std::unique_ptr<Buffer>>>();

Buffer& bufferArg(Args args) {
  const auto found = buffers.find(intArg(args, 0));
  if (found == buffers.end()) throw Failure{BM_INVALID_HANDLE};
  return *found->second;
}

constexpr auto kNever = Clock::time_point::max();
// From then on, the end of a cm_yield() has JavaScript try its buffers again.
std::atomic<Clock::time_point> retryAt{kNever};
// MIDAS wakes a producer only when half the buffer is free, which other producers can prevent for
// ever. So for a while after a refusal, it looks for room as often as a remote one does.
std::atomic<Clock::time_point> refusedAt{Clock::time_point()};
std::atomic<unsigned> wakeUps{0};

// Notes that a call found its buffer full or empty, without missing a wake-up that came meanwhile.
class Attempt {
 public:
  explicit Attempt(const Buffer& buffer) : buffer(buffer) {}

  bool succeeded(INT status) const {
    if (status != BM_ASYNC_RETURN && status != kUnderWay) return check(status), true;
    const Clock::duration pause = buffer.pauseAfter(status);
    if (pause == 0s) {
      retryAt = Clock::time_point{};
      if (wakeUps != wakeUpsBefore) notices::post({Notice::Buffers});
    } else if (const auto time = Clock::now() + pause; time < retryAt.load()) {
      retryAt = time;
      yieldThread::wake();
    }
    return false;
  }
  bool sent(INT status) const {
    if (status == BM_ASYNC_RETURN) refusedAt = Clock::now();
    return succeeded(status);
  }
  bool overtime() const { return turn > 0s && Clock::now() - start > turn; }

 private:
  const Buffer& buffer;
  const unsigned wakeUpsBefore = wakeUps;
  const Clock::duration turn = buffer.longestTurn();
  const Clock::time_point start = Clock::now();
};

std::unique_ptr<Buffer> makeBuffer(const std::string& name, INT handle, size_t size) {
  if (session.remote) {
    auto pipelined = shortcuts::pipelinedBuffer(handle, size);
    return pipelined ? std::move(pipelined) : std::make_unique<RemoteBuffer>(handle, size);
  }
  // The caches move a whole batch under one lock.
  auto buffer = std::make_unique<Buffer>(handle, size);
  if (name != MESSAGE_BUFFER_NAME) {
    check(bm_set_cache_size(handle, kBatchBytes, buffer->writeCacheBytes()));
  }
  return buffer;
}

// openBuffer(name): [handle, size]. On the yield thread, to which the buffer's wake-ups then go.
Napi::Value openBuffer(Args args) {
  const std::string name = textArg(args, 0);
  INT handle = 0;
  yieldThread::run([&] {
    const INT status = bm_open_buffer(name.c_str(), DEFAULT_BUFFER_SIZE, &handle);
    if (status != BM_CREATED) check(status);
    if (buffers.count(handle)) return;
    buffers.emplace(handle, makeBuffer(name, handle, headerOfBuffer(handle)->size));
  });
  Napi::Array result = Napi::Array::New(args.Env(), 2);
  result.Set(0u, handle);
  result.Set(1u, buffers.at(handle)->size);
  return result;
}

// sendEvents(handle, events, more): how many bytes were taken. Each event is padded to 8 bytes.
Napi::Value sendEvents(Args args) {
  Buffer& buffer = bufferArg(args);
  auto all = args[1].As<Napi::Uint8Array>();
  const bool more = boolArg(args, 2);
  std::string_view left(reinterpret_cast<const char*>(all.Data()), all.ByteLength());
  const Attempt attempt(buffer);
  while (!left.empty() && attempt.sent(buffer.send(left, more))) {
    if (!left.empty() && attempt.overtime()) {
      notices::post({Notice::Buffers});
      break;
    }
  }
  return Napi::Number::New(args.Env(), all.ByteLength() - left.size());
}

// sendPieces(handle, pieces): whether the event was taken. Saves gathering a large one first.
Napi::Value sendPieces(Args args) {
  Buffer& buffer = bufferArg(args);
  auto pieces = args[1].As<Napi::Array>();
  std::vector<const char*> starts;
  std::vector<size_t> sizes;
  for (uint32_t i = 0; i < pieces.Length(); i++) {
    auto piece = pieces.Get(i).As<Napi::TypedArray>();
    void* start = nullptr;
    napi_get_typedarray_info(args.Env(), piece, nullptr, nullptr, &start, nullptr, nullptr);
    if (!start) continue;
    starts.push_back(static_cast<const char*>(start));
    sizes.push_back(piece.ByteLength());
  }
  const Attempt attempt(buffer);
  return Napi::Boolean::New(args.Env(), attempt.sent(buffer.sendPieces(starts, sizes)));
}

// flushEvents(handle): whether all that was taken has reached the buffer.
Napi::Value flushEvents(Args args) {
  Buffer& buffer = bufferArg(args);
  const Attempt attempt(buffer);
  return Napi::Boolean::New(args.Env(), attempt.sent(buffer.flush()));
}

// requestEvents(handle, id, mask, all, fromNow): the request's id.
Napi::Value requestEvents(Args args) {
  const int handle = intArg(args, 0);
  if (boolArg(args, 4)) bufferArg(args).skip();
  INT request = -1;
  const INT status =
      bm_request_event(handle, intArg(args, 1), intArg(args, 2),
                       boolArg(args, 3) ? GET_ALL : GET_NONBLOCKING, &request, nullptr);
  if (status != BM_SUCCESS && request >= 0) bm_delete_request(request);
  check(status);
  return Napi::Number::New(args.Env(), request);
}

// cancelRequest(request)
Napi::Value cancelRequest(Args args) {
  check(bm_delete_request(intArg(args, 0)));
  return args.Env().Undefined();
}

// eventsWritten(handle)
Napi::Value eventsWritten(Args args) {
  const auto header = headerOfBuffer(intArg(args, 0));
  return Napi::Number::New(args.Env(), static_cast<uint32_t>(header->num_in_events));
}

// Fills `to`, which has batchRoom(), with events padded to 8 bytes. Returns the bytes used.
size_t receiveBatch(Buffer& buffer, char* to) {
  const Attempt attempt(buffer);
  size_t used = 0;
  while (used < kBatchBytes && (used == 0 || !attempt.overtime())) {
    INT size = buffer.size;
    if (!attempt.succeeded(buffer.receive(to + used, &size))) break;
    for (used += size; used % 8; used++) to[used] = 0;
  }
  return used;
}

// receiveEvents(handle): a batch in memory of its own, or undefined.
Napi::Value receiveEvents(Args args) {
  Buffer& buffer = bufferArg(args);
  if (!buffer.scratch) buffer.scratch.reset(new char[buffer.batchRoom()]);
  const size_t used = receiveBatch(buffer, buffer.scratch.get());
  if (used == 0) return args.Env().Undefined();
  return batchToJs(args.Env(), buffer.scratch.get(), used);
}

// receiveInto(handle, memory): the size of the batch that it has put there.
Napi::Value receiveInto(Args args) {
  Buffer& buffer = bufferArg(args);
  auto memory = args[1].As<Napi::Uint8Array>();
  if (memory.ByteLength() < buffer.batchRoom()) throw Failure{BM_INVALID_PARAM};
  return Napi::Number::New(args.Env(),
                           receiveBatch(buffer, reinterpret_cast<char*>(memory.Data())));
}

struct Events : Part {
  int longestYieldMs(int usual) override {
    if (Clock::now() - refusedAt.load() < 1s) usual = std::min<int>(usual, kPollInterval.count());
    const Clock::time_point time = retryAt;
    if (time == kNever || time == Clock::time_point{}) return usual;
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(time - Clock::now());
    return std::clamp<int>(left.count(), 0, usual);
  }

  // Any end of cm_yield() may be the buffer's wake-up; libmidas does not say.
  void afterYield() override {
    wakeUps++;
    if (retryAt.load() == kNever || Clock::now() < retryAt.load()) return;
    retryAt = kNever;
    notices::post({Notice::Buffers});
  }

  void forget() override {
    // A remote disconnect leaves the requests in libmidas's list, harmlessly: none dispatches.
    buffers.clear();
    retryAt = kNever;
  }
} part;

}  // namespace

void exportEvents(Napi::Object exports) {
  exportConnected<openBuffer>(exports, "openBuffer");
  exportConnected<sendEvents>(exports, "sendEvents");
  exportConnected<sendPieces>(exports, "sendPieces");
  exportConnected<flushEvents>(exports, "flushEvents");
  exportConnected<requestEvents>(exports, "requestEvents");
  exportConnected<cancelRequest>(exports, "cancelRequest");
  exportConnected<eventsWritten>(exports, "eventsWritten");
  exportConnected<receiveEvents>(exports, "receiveEvents");
  exportConnected<receiveInto>(exports, "receiveInto");
}
