// The MIDAS message log, and what the yield thread says there when JavaScript cannot.
#include <algorithm>
#include <map>

#include "../core/binding.h"
#include "../core/notices.h"
#include "../core/parts.h"
#include "../core/yield_thread.h"
#include "../odb/keys.h"

namespace {

// cm_msg_retrieve() gives at most 1,000 bytes of a line.
constexpr size_t kLineBytes = 1024;
constexpr int kMostLines = 10000;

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

// message(type, facility, text, file, line, routine)
Napi::Value message(Args args) {
  const int type = intArg(args, 0), line = intArg(args, 4);
  const std::string facility = textArg(args, 1), text = textArg(args, 2);
  const std::string file = textArg(args, 3), routine = textArg(args, 5);
  if (facility == "midas") {
    cm_msg(type, file.c_str(), line, routine.c_str(), "%s", text.c_str());
    cm_msg_flush_buffer();
  } else {
    cm_msg1(type, file.c_str(), line, facility.c_str(), routine.c_str(), "%s", text.c_str());
  }
  session.require(args.Env());
  return args.Env().Undefined();
}

void requireLocal() {
  if (!session.remote) return;
  throw Failure{RPC_INVALID_ID, "mserver passes on only the messages of the facility midas"};
}

// recentMessages(count, facility, until): lines of the log file, newest first. It gives whole
// seconds' worth, which can be more than `count`. mserver knows no `until`.
Napi::Value recentMessages(Args args) {
  const int count = std::clamp(intArg(args, 0), 1, kMostLines);
  const std::string facility = textArg(args, 1);
  const time_t until = args[2].As<Napi::Number>().Int64Value();
  if (facility != "midas") requireLocal();
  std::string lines;
  if (session.remote) {
    const int asked = until ? kMostLines : count;
    lines.resize((asked + 1) * kLineBytes);
    const INT status = cm_msg_retrieve(asked, lines.data(), lines.size());
    if (status != CM_TRUNCATED) check(status);
  } else {
    char* found = nullptr;
    int given = 0;
    // Asked for one line, it looks at the last one only.
    check(cm_msg_retrieve2(facility.c_str(), until, count + 1, &found, &given));
    if (found) lines = found;
    free(found);
  }
  return textToJs(args.Env(), toUtf8(lines.c_str(), '\n'));
}

// facilities(): their names, one to a line.
Napi::Value facilities(Args args) {
  requireLocal();
  STRING_LIST names;
  check(cm_msg_facilities(&names));
  std::string lines;
  for (const std::string& name : names) lines += name + "\n";
  return textToJs(args.Env(), toUtf8(lines, '\n'));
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

  void forget() override {
    stallNotes.clear();
    stalled = false;
  }
} part;

}  // namespace

void exportMessages(Napi::Object exports) {
  exportConnected<message>(exports, "message");
  exportConnected<recentMessages>(exports, "recentMessages");
  exportConnected<facilities>(exports, "facilities");
  exportConnected<noteOnStall>(exports, "noteOnStall");
}
