// The MIDAS message log.
#include <algorithm>

#include "../core/binding.h"

namespace {

// cm_msg_retrieve() gives at most 1,000 bytes of a line.
constexpr size_t kLineBytes = 1024;
constexpr int kMostLines = 10000;
// libmidas adds file, line and routine only if the type equals MT_ERROR. It labels a message by the
// bits that it knows, and gives subscribers the low 16, so this one changes nothing else.
constexpr int kWithoutOrigin = 1 << 16;

// message(type, facility, text, file, line, routine): an error with no file has no origin.
Napi::Value message(Args args) {
  int type = intArg(args, 0);
  const int line = intArg(args, 4);
  const std::string facility = textArg(args, 1), text = textArg(args, 2);
  const std::string file = textArg(args, 3), routine = textArg(args, 5);
  if (type == MT_ERROR && file.empty()) type |= kWithoutOrigin;
  if (facility == "midas") {
    cm_msg(type, file.c_str(), line, routine.c_str(), "%s", text.c_str());
    cm_msg_flush_buffer();
  } else {
    cm_msg1(type, file.c_str(), line, facility.c_str(), routine.c_str(), "%s", text.c_str());
  }
  session.require(args.Env());
  return args.Env().Undefined();
}

// logFile(facility): nothing through mserver, whose files may be on another machine.
Napi::Value logFile(Args args) {
  std::string file;
  if (!session.remote) cm_msg_get_logfile(textArg(args, 0).c_str(), 0, &file, nullptr, nullptr);
  // JavaScript could not open a file whose name is not UTF-8.
  return textToJs(args.Env(), toUtf8(file) == file ? file : "");
}

// appendToLog(facility, line)
Napi::Value appendToLog(Args args) {
  cm_msg_log(MT_INFO, textArg(args, 0).c_str(), textArg(args, 1).c_str());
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

}  // namespace

void exportMessages(Napi::Object exports) {
  exportConnected<message>(exports, "message");
  exportConnected<logFile>(exports, "logFile");
  exportConnected<appendToLog>(exports, "appendToLog");
  exportConnected<recentMessages>(exports, "recentMessages");
  exportConnected<facilities>(exports, "facilities");
}
