// Every local client takes turns at raising the evaluated, periodic and program alarms. libmidas
// then gives text from the ODB to sprintf as the format, with 256 bytes to fill: an alarm's
// message, and its class's command. A long or mistyped one would end this process.
#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <functional>

#include "../core/guards/wrap.h"
#include "../core/session.h"

namespace {

constexpr size_t kBufferBytes = 256;
constexpr size_t kFunctionBytes = 80;

// Set while libmidas looks at alarms: the records that it has read lie on the stack below this.
thread_local const char* outerFrame = nullptr;
// The last text that did not fit its buffer.
thread_local std::string overlong;

struct InAlarms {
  explicit InAlarms(void* frame) { outerFrame = static_cast<const char*>(frame); }
  ~InAlarms() {
    outerFrame = nullptr;
    overlong.clear();
  }
};

// libmidas's own formats are constants, which are not on the stack.
bool isFromOdb(const char* format, void* frame) {
  const std::less<const void*> below;
  return outerFrame && below(frame, format) && below(format, outerFrame);
}

// Each %s is the value, %% is %, and anything else stays as it is.
int fillIn(char* buffer, const char* format, const char* value) {
  std::string text;
  for (const char* c = format; *c; c++) {
    if (c[0] == '%' && c[1] == 's') {
      text += value;
      c++;
    } else {
      text += *c;
      if (c[0] == '%' && c[1] == '%') c++;
    }
  }
  copyText(buffer, kBufferBytes, text);
  overlong = text.size() < kBufferBytes ? "" : text;
  return std::min(text.size(), kBufferBytes - 1);
}

// In "/Long path (K) > 80", libmidas copies all before the "(" as the name of a function.
bool overflows(const std::string& condition) {
  const size_t open = condition.find('('), sign = condition.find_last_of("<>=!&");
  if (open == std::string::npos || open < kFunctionBytes || sign == std::string::npos) return false;
  return condition[condition.find_last_not_of("<>=!& ", sign)] == ')';
}

// The name of an alarm whose condition libmidas cannot survive, if there is one.
std::string deadlyAlarm() {
  HNDLE db, alarms, alarm;
  cm_get_experiment_database(&db, nullptr);
  if (!db || db_find_key(db, 0, "/Alarms/Alarms", &alarms) != DB_SUCCESS) return "";
  for (int i = 0; db_enum_key(db, alarms, i, &alarm) == DB_SUCCESS; i++) {
    std::string condition;
    db_get_value_string(db, alarm, "Condition", 0, &condition, FALSE);
    if (!overflows(condition)) continue;
    INT type = 0, active = 0, size = sizeof type;
    db_get_value(db, alarm, "Type", &type, &size, TID_INT32, FALSE);
    db_get_value(db, alarm, "Active", &active, &size, TID_BOOL, FALSE);
    KEY key;
    if (type == AT_EVALUATED && active && db_get_key(db, alarm, &key) == DB_SUCCESS)
      return key.name;
  }
  return "";
}

}  // namespace

extern "C" {

int __vsprintf_chk(char* buffer, int flag, size_t size, const char* format, va_list values)
    __attribute__((weak));

int __wrap_sprintf(char* buffer, const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int length = isFromOdb(format, __builtin_frame_address(0))
                         ? fillIn(buffer, format, va_arg(values, const char*))
                         : vsprintf(buffer, format, values);
  va_end(values);
  return length;
}

// The same call in a MIDAS that was built with _FORTIFY_SOURCE.
int __wrap___sprintf_chk(char* buffer, int flag, size_t size, const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int length = isFromOdb(format, __builtin_frame_address(0))
                         ? fillIn(buffer, format, va_arg(values, const char*))
                         : __vsprintf_chk(buffer, flag, size, format, values);
  va_end(values);
  return length;
}
}

// The shell gets the whole of a command that was cut to fit.
WRAP(INT, runCommand, "_Z9ss_systemPKc", (const char* command)) {
  const bool cut = !overlong.empty() && overlong.compare(0, kBufferBytes - 1, command) == 0;
  return real_runCommand(cut ? overlong.c_str() : command);
}

WRAP(INT, checkAlarms, "_Z8al_checkv", ()) {
  if (rpc_is_remote()) return real_checkAlarms();
  static std::atomic<bool> said{false};
  if (const std::string name = deadlyAlarm(); !name.empty()) {
    if (said.exchange(true)) return AL_SUCCESS;
    cm_msg(MERROR, "alarms",
           "This program evaluates no alarms, because the condition of \"%s\" crashes MIDAS. "
           "Write [0] after the \")\" that ends its path",
           name.c_str());
    return AL_SUCCESS;
  }
  said = false;
  const InAlarms inside(__builtin_frame_address(0));
  return real_checkAlarms();
}

// The client keeps libmidas from running the command, but a reset at that moment would undo that.
WRAP(INT, triggerAlarm, "_Z16al_trigger_alarmPKcS0_S0_S0_i",
     (const char* name, const char* text, const char* alarmClass, const char* condition,
      INT type)) {
  const InAlarms inside(__builtin_frame_address(0));
  return real_triggerAlarm(name, text, alarmClass, condition, type);
}

// With "Prevent start on alarms", whoever starts a run lists the alarms.
WRAP(INT, listAlarms, "_Z13al_get_alarmsPci", (char* result, int size)) {
  const InAlarms inside(__builtin_frame_address(0));
  return real_listAlarms(result, size);
}
