#include "../core/binding.h"
#include "../core/parts.h"

namespace {

// alarmLayout('alarm' | 'class')
Napi::Value alarmLayout(Args args) {
  ALARM_ODB_STR(alarm);
  ALARM_CLASS_STR(alarmClass);
  std::string lines;
  for (auto line = textArg(args, 0) == "alarm" ? alarm : alarmClass; *line; line++) {
    lines += std::string(*line) + "\n";
  }
  return textToJs(args.Env(), lines);
}

// triggerAlarm(name, message, class, condition)
Napi::Value triggerAlarm(Args args) {
  // libmidas reads 32 bytes from the class pointer, and formats the rest into fixed buffers.
  char name[NAME_LENGTH] = {}, message[200] = {}, alarmClass[NAME_LENGTH] = {};
  copyText(name, sizeof name, textArg(args, 0));
  copyText(message, sizeof message, textArg(args, 1));
  copyText(alarmClass, sizeof alarmClass, textArg(args, 2));
  check(al_trigger_alarm(name, message, alarmClass, textArg(args, 3).c_str(), AT_INTERNAL));
  cm_msg_flush_buffer();
  return args.Env().Undefined();
}

// runAlarmCommand(line)
Napi::Value runAlarmCommand(Args args) {
  const std::string line = textArg(args, 0);
  if (ss_system(line.c_str()) == SS_SUCCESS) {
    cm_msg(MINFO, "alarm", "Execute: %s", line.c_str());
  } else {
    cm_msg(MERROR, "alarm", "No process could be started for: %s", line.c_str());
  }
  cm_msg_flush_buffer();
  return args.Env().Undefined();
}

// writeAlarmElog(class, text)
Napi::Value writeAlarmElog(Args args) {
  INT run = 0, size = sizeof run;
  check(db_get_value(session.db, 0, "/Runinfo/Run number", &run, &size, TID_INT32, FALSE));
  char tag[80] = {}, nothing[8] = {};
  // libmidas aborts on a negative run number.
  const bool written =
      run >= 0 && el_submit(run, "Alarm system", "Alarm", "General", textArg(args, 0).c_str(),
                            textArg(args, 1).c_str(), "", "plain", "", nothing, 0, "", nothing, 0,
                            "", nothing, 0, tag, sizeof tag) == EL_SUCCESS;
  return Napi::Boolean::New(args.Env(), written);
}

// resetAlarm(name)
Napi::Value resetAlarm(Args args) {
  char name[NAME_LENGTH] = {};
  copyText(name, sizeof name, textArg(args, 0));
  const INT status = al_reset_alarm(name);
  if (status != AL_RESET) check(status);
  cm_msg_flush_buffer();
  return args.Env().Undefined();
}

Napi::Value checkAlarms(Args args) {
  check(al_check());
  cm_msg_flush_buffer();
  return args.Env().Undefined();
}

struct Alarms : Part {
  // The first check in a new ODB creates the classes. libmidas checks once in 10 s for a process.
  void prepare() override {
    HNDLE key;
    if (db_find_key(session.db, 0, "/Alarms/Alarms", &key) == DB_NO_KEY) al_check();
  }
} part;

}  // namespace

void exportAlarms(Napi::Object exports) {
  exportConnected<triggerAlarm>(exports, "triggerAlarm");
  exportConnected<alarmLayout>(exports, "alarmLayout");
  exportConnected<runAlarmCommand>(exports, "runAlarmCommand");
  exportConnected<writeAlarmElog>(exports, "writeAlarmElog");
  exportConnected<resetAlarm>(exports, "resetAlarm");
  exportConnected<checkAlarms>(exports, "checkAlarms");
}
