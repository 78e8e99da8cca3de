// Event buffers: opening them, and moving batches of events in and out.
#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "../core/binding.h"
#include "../core/notices.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "../odb/keys.h"
#include "batch_pool.h"

#include <mrpc.h>

namespace {

constexpr size_t kBatchBytes = 256 * 1024;
// mserver does not pass on a buffer's wake-ups, so it is asked this often.
constexpr auto kRemotePoll = 20ms;
// How long one batch of remote calls may hold the JavaScript thread.
constexpr auto kRemoteBatch = 2ms;

struct Buffer {
  size_t size;
  // Room for a batch and one more event of any size. Untouched pages cost nothing.
  std::unique_ptr<char[]> scratch;
};
auto& buffers = immortal<std::map<int, Buffer>>();

std::atomic<bool> waiting{false};
std::atomic<Clock::time_point> waitingSince;
std::atomic<unsigned> wakeUps{0};

// Notes that a call found its buffer full or empty, without missing a wake-up that came meanwhile.
class Attempt {
 public:
  bool succeeded(INT status) const {
    if (status != BM_ASYNC_RETURN) return check(status), true;
    waitingSince = Clock::now();
    if (!waiting.exchange(true) && session.remote) yieldThread::wake();
    if (!session.remote && wakeUps != wakeUpsBefore) notices::post({Notice::Buffers});
    return false;
  }
  bool overtime() const { return session.remote && Clock::now() - start > kRemoteBatch; }

 private:
  const unsigned wakeUpsBefore = wakeUps;
  const Clock::time_point start = Clock::now();
};

// openBuffer(name): [handle, size]. On the yield thread, to which the buffer's wake-ups then go.
Napi::Value openBuffer(Args args) {
  const std::string name = textArg(args, 0);
  INT handle = 0;
  auto header = std::make_unique<BUFFER_HEADER>();
  yieldThread::run([&] {
    const INT status = bm_open_buffer(name.c_str(), DEFAULT_BUFFER_SIZE, &handle);
    if (status != BM_CREATED) check(status);
    check(bm_get_buffer_info(handle, header.get()));
    if (buffers.count(handle)) return;
    buffers[handle].size = header->size;
    if (session.remote || name == MESSAGE_BUFFER_NAME) return;
    // The caches move a whole batch under one lock. libmidas allows no small write cache.
    const bool roomy = header->size / MAX_WRITE_CACHE_SIZE_DIV >= MIN_WRITE_CACHE_SIZE;
    check(bm_set_cache_size(handle, kBatchBytes, roomy ? MIN_WRITE_CACHE_SIZE : 0));
  });
  Napi::Array result = Napi::Array::New(args.Env(), 2);
  result.Set(0u, handle);
  result.Set(1u, header->size);
  return result;
}

// sendEvents(handle, events): how many bytes were taken. Each event is padded to 8 bytes.
Napi::Value sendEvents(Args args) {
  const int handle = intArg(args, 0);
  auto events = args[1].As<Napi::Uint8Array>();
  const uint8_t* data = events.Data();
  const size_t length = events.ByteLength();
  const Attempt attempt;
  size_t at = 0;
  while (at < length) {
    auto event = reinterpret_cast<const EVENT_HEADER*>(data + at);
    const size_t left = length - at;
    if (left < sizeof *event || event->data_size > left - sizeof *event) {
      throw Failure{BM_INVALID_SIZE};
    }
    const size_t size = sizeof *event + event->data_size;
    // A remote bm_send_event() streams: on a full buffer it blocks, messages included, and an event
    // that mserver cannot store is dropped without a word to the sender.
    const INT status = session.remote ? rpc_call(RPC_BM_SEND_EVENT, handle, event,
                                                 static_cast<INT>(size), BM_NO_WAIT)
                                      : bm_send_event(handle, event, 0, BM_NO_WAIT);
    if (!attempt.succeeded(status)) break;
    at += align8(size);
    if (at < length && attempt.overtime()) {
      notices::post({Notice::Buffers});
      break;
    }
  }
  return Napi::Number::New(args.Env(), std::min(at, length));
}

// sendPieces(handle, pieces): whether the event was taken. Saves gathering a large one first.
Napi::Value sendPieces(Args args) {
  if (session.remote) return Napi::Boolean::New(args.Env(), false);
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
  const Attempt attempt;
  const INT status =
      bm_send_event_sg(intArg(args, 0), starts.size(), starts.data(), sizes.data(), BM_NO_WAIT);
  return Napi::Boolean::New(args.Env(), attempt.succeeded(status));
}

// flushEvents(handle): whether all that was taken has reached the buffer.
Napi::Value flushEvents(Args args) {
  const Attempt attempt;
  const bool flushed =
      session.remote || attempt.succeeded(bm_flush_cache(intArg(args, 0), BM_NO_WAIT));
  return Napi::Boolean::New(args.Env(), flushed);
}

// requestEvents(handle, id, mask, all, fromNow): the request's id.
Napi::Value requestEvents(Args args) {
  const int handle = intArg(args, 0);
  if (boolArg(args, 4)) check(bm_skip_event(handle));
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
  auto header = std::make_unique<BUFFER_HEADER>();
  check(bm_get_buffer_info(intArg(args, 0), header.get()));
  return Napi::Number::New(args.Env(), static_cast<uint32_t>(header->num_in_events));
}

// receiveEvents(handle): a batch of events, each padded to 8 bytes, or undefined.
Napi::Value receiveEvents(Args args) {
  const auto found = buffers.find(intArg(args, 0));
  if (found == buffers.end()) throw Failure{BM_INVALID_HANDLE};
  auto& [handle, buffer] = *found;
  if (!buffer.scratch) buffer.scratch.reset(new char[kBatchBytes + buffer.size + 8]);
  const Attempt attempt;
  size_t used = 0;
  while (used < kBatchBytes && !(used > 0 && attempt.overtime())) {
    INT size = buffer.size;
    if (!attempt.succeeded(bm_receive_event(handle, &buffer.scratch[used], &size, BM_NO_WAIT)))
      break;
    memset(&buffer.scratch[used + size], 0, align8(size) - size);
    used += align8(size);
  }
  if (used == 0) return args.Env().Undefined();
  return batchToJs(args.Env(), buffer.scratch.get(), used);
}

struct Events : Part {
  int longestYieldMs(int usual) override {
    return session.remote && waiting ? kRemotePoll.count() : usual;
  }

  // Any end of cm_yield() may be the buffer's wake-up; libmidas does not say.
  void afterYield() override {
    wakeUps++;
    if (!waiting || (session.remote && Clock::now() - waitingSince.load() < kRemotePoll)) return;
    waiting = false;
    notices::post({Notice::Buffers});
  }

  void forget() override {
    // A remote disconnect leaves the requests in libmidas's list, harmlessly: none dispatches.
    buffers.clear();
    waiting = false;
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
}
