// The MIDAS message log, and what the yield thread says there when JavaScript cannot.
#include <algorithm>
#include <map>

#include "../core/binding.h"
#include "../core/notices.h"
#include "../core/parts.h"
#include "../core/requests.h"
#include "../core/yield_thread.h"
#include "../odb/keys.h"

namespace {

// cm_msg_retrieve() gives at most 1,000 bytes of a line.
constexpr size_t kLineBytes = 1024;

auto& stallNotes = immortal<std::map<std::string, std::string>>();
bool stalled = false;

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

// message(type, facility, text)
Napi::Value message(Args args) {
  const int type = intArg(args, 0);
  const std::string facility = textArg(args, 1), text = textArg(args, 2);
  if (facility == "midas") {
    cm_msg(type, "node", 0, "log", "%s", text.c_str());
    cm_msg_flush_buffer();
  } else {
    cm_msg1(type, "node", 0, facility.c_str(), "log", "%s", text.c_str());
  }
  session.require(args.Env());
  return args.Env().Undefined();
}

// recentMessages(count): lines of the log file, newest first.
Napi::Value recentMessages(Args args) {
  const int count = std::clamp(intArg(args, 0), 1, 10000);
  std::vector<char> lines((count + 1) * kLineBytes);
  const INT status = cm_msg_retrieve(count, lines.data(), lines.size());
  // It returns whole seconds' worth of lines, which can be more than were asked for.
  if (status != CM_TRUNCATED) check(status);
  return Napi::String::New(args.Env(), lines.data());
}

// noteOnStall(path, text)
Napi::Value noteOnStall(Args args) {
  const std::string path = textArg(args, 0), text = textArg(args, 1);
  yieldThread::run([&] { stallNotes[path] = text; });
  return args.Env().Undefined();
}

struct Messages : Part {
  // The yield thread keeps a blocked process registered, so MIDAS itself would notice nothing.
  void chores() override {
    DWORD timeout = 0;
    cm_get_watchdog_params(nullptr, &timeout);
    if (timeout == 0) timeout = DEFAULT_WATCHDOG_TIMEOUT;
    const bool now = notices::neglectedFor() > std::chrono::milliseconds(timeout);
    if (now == stalled) return;
    stalled = now;
    const std::string name = rpc_get_name();
    if (stalled) {
      for (const auto& [path, note] : stallNotes) writeNote(path, note);
      cm_msg(MT_ERROR, "node", 0, "watchdog",
             "%s is not responding: JavaScript has been blocked for over %g s, so its readings are "
             "stale",
             name.c_str(), timeout / 1000.0);
    } else {
      cm_msg(MT_INFO, "node", 0, "watchdog", "%s is responding again", name.c_str());
    }
  }

  void forget() override {
    stallNotes.clear();
    stalled = false;
  }
} part;

}  // namespace

void exportMessages(Napi::Object exports) {
  exportConnected<message>(exports, "message");
  exportConnected<recentMessages>(exports, "recentMessages");
  exportConnected<noteOnStall>(exports, "noteOnStall");
}
