// Hotlinks. libmidas's watch list has no lock, so only the yield thread touches it.
#include <algorithm>
#include <map>

#include "../core/binding.h"
#include "../core/notices.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "read.h"

namespace {

// Hotlinks are UDP datagrams, dropped once about 250 are unread. Fewer than this lost none.
constexpr int kBurst = 100;

struct Watch {
  std::string path;
  HNDLE handle = 0;
};
auto& all = immortal<std::map<int, Watch>>();
int sinceSweep = 0;
Clock::time_point countingSince, lastSweep;

// On the JavaScript thread: fills in a hotlink's path and present value. False if it is gone.
bool describe(Napi::Env env, Notice& hotlink, Napi::Value& value) {
  Snapshot snapshot(kData | kRecurse | kBareNumber);
  try {
    session.require(env);
    // Without its watch, the key may be gone. The list changes only while this thread waits.
    if (!all.count(hotlink.id)) return false;
    OdbLock lock;
    const Key key = keyAt(hotlink.a);
    hotlink.text = pathOf(key.handle);
    // mhttpd writes a single value as element 0.
    if (key.length() == 1 || hotlink.b >= key.length()) hotlink.b = -1;
    snapshot.take(key, hotlink.b);
  } catch (...) {
    caughtFailure();
    notices::post({Notice::Sweep, hotlink.id});
    return false;
  }
  value = snapshot.toJs(env);
  return true;
}

void onHotlink(INT, INT changed, INT index, void* id) {
  // A full socket is read within a second, so hotlinks that trickle in do not add up.
  if (sinceSweep < kBurst && Clock::now() - countingSince > 1s) {
    countingSince = Clock::now();
    sinceSweep = 0;
  }
  sinceSweep++;
  Notice hotlink{Notice::Hotlink, static_cast<int>(reinterpret_cast<intptr_t>(id)), changed, index};
  hotlink.describe = describe;
  notices::post(std::move(hotlink));
}

HNDLE handleAt(const std::string& path) {
  try {
    return requireKey(path, false).handle;
  } catch (const Failure&) {
    return 0;
  }
}

INT attach(int id, Watch& watch, HNDLE handle) {
  // db_watch() asserts on handle 0.
  if (!handle) return DB_NO_KEY;
  auto taken = [&](const auto& entry) { return entry.second.handle == handle; };
  if (std::any_of(all.begin(), all.end(), taken)) return DB_OPEN_RECORD;
  INT status = db_watch(session.db, handle, onHotlink, reinterpret_cast<void*>(intptr_t{id}));
  if (status == DB_SUCCESS) {
    watch.handle = handle;
  } else {
    // A refused watch stays on libmidas's list.
    db_unwatch(session.db, handle);
  }
  return status;
}

void detach(Watch& watch) {
  if (watch.handle) db_unwatch(session.db, watch.handle);
  watch.handle = 0;
}

// A watch is on a handle, and goes deaf when its key is renamed or the directory above is deleted.
void followPaths() {
  if (all.empty()) return;
  OdbLock lock;
  std::map<int, HNDLE> moved;
  for (auto& [id, watch] : all) {
    const HNDLE handle = handleAt(watch.path);
    if (session.lost) return;
    if (handle == watch.handle) continue;
    detach(watch);
    moved[id] = handle;
  }
  for (auto [id, handle] : moved) {
    if (attach(id, all[id], handle) == DB_SUCCESS) notices::post({Notice::Sweep, id});
  }
}

// watch(id, path)
Napi::Value watch(Args args) {
  const int id = intArg(args, 0);
  Watch added{textArg(args, 1)};
  yieldThread::run([&] {
    OdbLock lock;
    INT status = attach(id, added, handleAt(added.path));
    if (status == DB_OPEN_RECORD) {
      // The key was renamed while watched under its old path.
      followPaths();
      status = attach(id, added, handleAt(added.path));
    }
    check(status);
    all[id] = added;
  });
  return args.Env().Undefined();
}

// unwatch(id)
Napi::Value unwatch(Args args) {
  const int id = intArg(args, 0);
  yieldThread::run([id] {
    detach(all[id]);
    all.erase(id);
  });
  return args.Env().Undefined();
}

struct Watches : Part {
  void afterYield() override {
    if (sinceSweep < kBurst || Clock::now() - lastSweep < 200ms) return;
    sinceSweep = 0;
    lastSweep = Clock::now();
    notices::post({Notice::Sweep});
  }

  void chores() override { followPaths(); }

  void forget() override {
    all.clear();
    sinceSweep = 0;
    db_unwatch_all();
  }
} part;

}  // namespace

void exportWatches(Napi::Object exports) {
  exportConnected<watch>(exports, "watch");
  exportConnected<unwatch>(exports, "unwatch");
}
