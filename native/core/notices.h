// The queue from native threads to JavaScript.
#pragma once

#include <napi.h>

#include <string>

#include "session.h"

struct Notice {
  // The same numbers as NoticeKind in lib/backend/addon.ts.
  enum Kind {
    Opened,
    Closed,
    Lost,
    Shutdown,
    Heartbeat,
    Hotlink,
    Sweep,
    Buffers,
    Transition,
    Rpc,
    JobDone
  };

  Kind kind;
  int id = 0;
  int a = 0;
  int b = 0;
  std::string text = "";
  std::string extra = "";
  // Called on delivery, to give a value in place of `extra`. False drops the notice.
  bool (*describe)(Napi::Env, Notice&, Napi::Value&) = nullptr;
};

namespace notices {

void attach(Napi::Env env, Napi::Function wake);
void detach();
// From any thread. A notice equal to one that still waits is dropped.
// `atOnce` runs before anyone can see the notice or post another.
void post(Notice notice, void (*atOnce)() = nullptr);
// For how long JavaScript has not collected what waits for it.
Clock::duration neglectedFor();

}  // namespace notices
