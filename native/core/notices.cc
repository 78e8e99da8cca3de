#include "notices.h"

#include <mutex>
#include <set>
#include <tuple>
#include <vector>

#include "binding.h"

namespace {

// Beyond this many, hotlinks give way to one request to compare all watched keys.
constexpr size_t kMostHotlinks = 4096;

struct Queue {
  std::mutex mutex;
  std::vector<Notice> waiting;
  std::set<std::tuple<int, int, int, int>> identities;
  napi_threadsafe_function wake = nullptr;
  // JavaScript has been woken and has not yet found the queue empty.
  bool woken = false;
  Clock::time_point since;
};
auto& queue = immortal<Queue>();

// drain(deliver): calls deliver for each waiting notice.
Napi::Value drain(Args args) {
  Napi::Env env = args.Env();
  if (session.owner != env) return env.Undefined();
  std::vector<Notice> batch;
  {
    std::lock_guard lock(queue.mutex);
    batch.swap(queue.waiting);
    queue.identities.clear();
    queue.since = Clock::now();
  }
  auto deliver = args[0].As<Napi::Function>();
  for (Notice& notice : batch) {
    Napi::HandleScope scope(env);
    Napi::Value extra;
    if (!notice.describe) {
      extra = textToJs(env, notice.extra);
    } else if (!notice.describe(env, notice, extra)) {
      continue;
    }
    const napi_value values[] = {
        Napi::Number::New(env, notice.kind), Napi::Number::New(env, notice.id),
        Napi::Number::New(env, notice.a),    Napi::Number::New(env, notice.b),
        textToJs(env, notice.text),          extra};
    // Not Function::Call(), which aborts when a worker thread is terminated inside the call.
    if (napi_call_function(env, env.Undefined(), deliver, std::size(values), values, nullptr) !=
        napi_ok)
      break;
  }
  return env.Undefined();
}

// rearm(): true if more is waiting; otherwise the next notice wakes JavaScript again. Called a turn
// after drain(), because Node runs up to 1,000 wake-ups in a row without giving timers a turn.
Napi::Value rearm(Args args) {
  if (session.owner != args.Env()) return Napi::Boolean::New(args.Env(), false);
  std::lock_guard lock(queue.mutex);
  queue.woken = !queue.waiting.empty();
  return Napi::Boolean::New(args.Env(), queue.woken);
}

}  // namespace

namespace notices {

void attach(Napi::Env env, Napi::Function wake) {
  std::lock_guard lock(queue.mutex);
  queue.waiting.clear();
  queue.identities.clear();
  queue.woken = false;
  queue.wake = Napi::ThreadSafeFunction::New(env, wake, "midas", 0, 1);
}

void detach() {
  std::lock_guard lock(queue.mutex);
  if (queue.wake) napi_release_threadsafe_function(queue.wake, napi_tsfn_release);
  queue.wake = nullptr;
}

void post(Notice notice, void (*atOnce)()) {
  std::lock_guard lock(queue.mutex);
  if (atOnce) atOnce();
  // After a fatal signal, JavaScript is given nothing more to do.
  if (!queue.wake || session.signal) return;
  if (notice.kind == Notice::Hotlink && queue.waiting.size() >= kMostHotlinks) {
    notice = {Notice::Sweep};
  }
  if (!queue.identities.emplace(notice.kind, notice.id, notice.a, notice.b).second) return;
  queue.waiting.push_back(std::move(notice));
  if (queue.woken) return;
  queue.woken = true;
  queue.since = Clock::now();
  if (napi_call_threadsafe_function(queue.wake, nullptr, napi_tsfn_nonblocking) == napi_closing) {
    queue.wake = nullptr;
  }
}

Clock::duration neglectedFor() {
  std::lock_guard lock(queue.mutex);
  return queue.woken ? Clock::now() - queue.since : Clock::duration::zero();
}

}  // namespace notices

void exportNotices(Napi::Object exports) {
  exports.Set("drain", Napi::Function::New<drain>(exports.Env()));
  exports.Set("rearm", Napi::Function::New<rearm>(exports.Env()));
}
