#include "../core/binding.h"
#include "../core/parts.h"

namespace {

// triggerAlarm(name, message, class)
Napi::Value triggerAlarm(Args args) {
  // libmidas reads 32 bytes from the class pointer, and formats the rest into fixed buffers.
  char name[NAME_LENGTH] = {}, message[80] = {}, alarmClass[NAME_LENGTH] = {};
  copyText(name, sizeof name, textArg(args, 0));
  copyText(message, sizeof message, textArg(args, 1));
  copyText(alarmClass, sizeof alarmClass, textArg(args, 2));
  check(al_trigger_alarm(name, message, alarmClass, "Set by program", AT_INTERNAL));
  cm_msg_flush_buffer();
  return args.Env().Undefined();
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
  exportConnected<resetAlarm>(exports, "resetAlarm");
  exportConnected<checkAlarms>(exports, "checkAlarms");
}
