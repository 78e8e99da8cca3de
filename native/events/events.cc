// Event buffers: opening them, and moving batches of events in and out.
#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "../core/binding.h"
#include "../core/notices.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "../odb/keys.h"
#include "batch_pool.h"
#include "caches.h"
#include "remote_receiver.h"
#include "remote_sender.h"

namespace {

constexpr size_t kBatchBytes = 256 * 1024;
// mserver does not pass on a buffer's wake-ups, so it is asked this often.
constexpr auto kRemotePoll = 20ms;
// How long one batch of remote calls may hold the JavaScript thread.
constexpr auto kRemoteBatch = 2ms;

struct Buffer {
  INT handle;
  size_t size;
  // Room for a batch and one more event of any size. Untouched pages cost nothing.
  std::unique_ptr<char[]> scratch;
  Caches caches;
  // Through mserver.
  std::optional<RemoteSender> sender;
  RemoteReceiver receiver;

  size_t batchRoom() const { return kBatchBytes + align8(size); }
};
auto& buffers = immortal<std::map<int, Buffer>>();

Buffer& bufferArg(Args args) {
  const auto found = buffers.find(intArg(args, 0));
  if (found == buffers.end()) throw Failure{BM_INVALID_HANDLE};
  return found->second;
}

std::atomic<bool> waiting{false};
std::atomic<Clock::time_point> waitingSince;
std::atomic<unsigned> wakeUps{0};

// Notes that a call found its buffer full or empty, without missing a wake-up that came meanwhile.
class Attempt {
 public:
  bool succeeded(INT status) const {
    if (status == kUnderWay) return notices::post({Notice::Buffers}), false;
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
    // The caches move a whole batch under one lock. libmidas allows no small write cache.
    const bool cached = name != MESSAGE_BUFFER_NAME && (!session.remote || remote::canPipeline());
    const bool roomy = cached && header->size / MAX_WRITE_CACHE_SIZE_DIV >= MIN_WRITE_CACHE_SIZE;
    const size_t writeCache = roomy ? MIN_WRITE_CACHE_SIZE : 0;
    Caches caches;
    if (cached) caches.setSizes(handle, name.c_str(), kBatchBytes, writeCache);
    Buffer& buffer = buffers[handle];
    buffer.caches = caches;
    buffer.handle = handle;
    buffer.size = header->size;
    if (session.remote) buffer.sender.emplace(handle, writeCache);
  });
  Napi::Array result = Napi::Array::New(args.Env(), 2);
  result.Set(0u, handle);
  result.Set(1u, header->size);
  return result;
}

INT sendFirst(INT handle, std::string_view& events) {
  const size_t size = firstEventSize(events);
  auto event = reinterpret_cast<const EVENT_HEADER*>(events.data());
  const INT status = bm_send_event(handle, event, 0, BM_NO_WAIT);
  if (status == BM_SUCCESS) events.remove_prefix(size);
  return status;
}

// sendEvents(handle, events, more): how many bytes were taken. Each event is padded to 8 bytes.
Napi::Value sendEvents(Args args) {
  Buffer& buffer = bufferArg(args);
  auto all = args[1].As<Napi::Uint8Array>();
  const bool more = boolArg(args, 2);
  std::string_view left(reinterpret_cast<const char*>(all.Data()), all.ByteLength());
  const Attempt attempt;
  if (!left.empty() && buffer.caches.put(left)) left = {};
  while (!left.empty() && attempt.succeeded(buffer.sender ? buffer.sender->send(left, more)
                                                          : sendFirst(buffer.handle, left))) {
    if (!left.empty() && attempt.overtime()) {
      notices::post({Notice::Buffers});
      break;
    }
  }
  return Napi::Number::New(args.Env(), all.ByteLength() - left.size());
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
  Buffer& buffer = bufferArg(args);
  const Attempt attempt;
  const INT status =
      buffer.sender ? buffer.sender->flush() : bm_flush_cache(buffer.handle, BM_NO_WAIT);
  return Napi::Boolean::New(args.Env(), attempt.succeeded(status));
}

// requestEvents(handle, id, mask, all, fromNow): the request's id.
Napi::Value requestEvents(Args args) {
  const int handle = intArg(args, 0);
  if (boolArg(args, 4)) {
    check(bm_skip_event(handle));
    bufferArg(args).receiver.skip();
  }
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

// Fills `to`, which has batchRoom(), with events padded to 8 bytes. Returns the bytes used.
size_t receiveBatch(Buffer& buffer, char* to) {
  const Attempt attempt;
  const bool pipelined = remote::canPipeline();
  buffer.receiver.forgetEnd();
  size_t used = 0;
  while (used < kBatchBytes &&
         (used == 0 || buffer.receiver.holdsEvents() || !attempt.overtime())) {
    INT size = buffer.size;
    const INT status = pipelined ? buffer.receiver.receive(buffer.handle, to + used, &size)
                                 : bm_receive_event(buffer.handle, to + used, &size, BM_NO_WAIT);
    if (!attempt.succeeded(status)) break;
    for (used += size; used % 8; used++) to[used] = 0;
    if (used >= kBatchBytes) break;
    // The cache is as large as a batch, and is filled again only when it is empty.
    const size_t rest = buffer.caches.take(to + used, kBatchBytes - used);
    used += rest;
    if (rest > 0 && used > kBatchBytes / 2) break;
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
    return session.remote && waiting ? kRemotePoll.count() : usual;
  }

  // Any end of cm_yield() may be the buffer's wake-up; libmidas does not say.
  void afterYield() override {
    wakeUps++;
    if (!waiting || (session.remote && Clock::now() - waitingSince.load() < kRemotePoll)) return;
    waiting = false;
    notices::post({Notice::Buffers});
  }

  void chores() override {
    for (const auto& [handle, buffer] : buffers) {
      if (buffer.sender) buffer.sender->sweep();
    }
  }

  void forget() override {
    // mserver discards its cache when the client leaves.
    chores();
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
  exportConnected<receiveInto>(exports, "receiveInto");
}
