// The yield thread keeps a process with blocked JavaScript registered, so MIDAS notices nothing.
#include <csignal>
#include <cstring>
#include <map>
#include <vector>

#include "../core/binding.h"
#include "../core/guards/signals.h"
#include "../core/notices.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "../odb/keys.h"

namespace {

// For JavaScript to hear a signal: one request to stop in order, and anything else.
constexpr auto kPatience = 10s, kShortPatience = 2s;

auto& stallNotes = immortal<std::map<std::string, std::string>>();

void writeNote(const std::string& path, const std::string& note) {
  try {
    OdbLock lock;
    const Key key = requireKey(path, true);
    if (key.info.type != TID_STRING || key.info.num_values != 1) return;
    std::vector<char> text(key.bytes());
    copyText(text.data(), text.size(), note);
    db_set_data(session.db, key.handle, text.data(), text.size(), 1, TID_STRING);
  } catch (const Failure&) {
    // The error message has been sent, and nobody is there to take an exception.
  }
}

// noteOnStall(path, text)
Napi::Value noteOnStall(Args args) {
  const std::string path = textArg(args, 0), text = textArg(args, 1);
  yieldThread::run([&] { stallNotes[path] = text; });
  return args.Env().Undefined();
}

// endOnStall(signal, on)
Napi::Value endOnStall(Args args) {
  signals::observe(intArg(args, 0), boolArg(args, 1));
  return args.Env().Undefined();
}

struct Stalls : Part {
  bool stalled = false;
  signals::Observed unheard{};
  Clock::time_point unheardSince;

  void chores() override {
    report();
    actOnSignal();
  }

  void forget() override {
    stallNotes.clear();
    stalled = false;
    unheard = {};
  }

  void report() {
    DWORD timeout = session.watchdogMs;
    if (timeout == 0) timeout = DEFAULT_WATCHDOG_TIMEOUT;
    const bool now = notices::neglectedFor() > std::chrono::milliseconds(timeout);
    if (now == stalled) return;
    stalled = now;
    const std::string name = rpc_get_name();
    if (stalled) {
      for (const auto& [path, note] : stallNotes) writeNote(path, note);
      cm_msg(MERROR, "watchdog",
             "%s is not responding: JavaScript has been blocked for over %g s, so its readings are "
             "stale",
             name.c_str(), timeout / 1000.0);
    } else {
      cm_msg(MINFO, "watchdog", "%s is responding again", name.c_str());
    }
  }

  void actOnSignal() {
    // In this order, so that the time between the two counts as blocked.
    const Clock::duration waited = Clock::now() - unheardSince;
    if (notices::neglectedFor() < waited) unheard = {};
    if (const signals::Observed news = signals::observed(); news.times > 0) {
      const bool first = unheard.times == 0;
      unheard = {unheard.times + news.times, news.last};
      if (first) {
        notices::post({Notice::Heartbeat});
        unheardSince = Clock::now();
        return;
      }
    }
    const bool polite = unheard.times == 1 && (unheard.last == SIGINT || unheard.last == SIGTERM);
    if (unheard.times == 0 || waited < (polite ? kPatience : kShortPatience)) return;
    for (const auto& [path, note] : stallNotes) writeNote(path, note);
    cm_msg(MERROR, "watchdog", "%s ends by signal %d (%s) while its JavaScript is blocked",
           rpc_get_name().c_str(), unheard.last, strsignal(unheard.last));
    cm_msg_flush_buffer();
    signals::endBy(unheard.last);
    unheard = {};
  }
} part;

}  // namespace

void exportStalls(Napi::Object exports) {
  exportConnected<noteOnStall>(exports, "noteOnStall");
  exportConnected<endOnStall>(exports, "endOnStall");
}
