// Hotlinks. libmidas's watch list has no lock, so only the yield thread touches it.
#pragma once

#include <napi.h>

#include "../core/notices.h"

namespace watches {

// On the yield thread.
void sweepAfterBurst();
void followPaths();
void forget();

// On the JavaScript thread: fills in a hotlink's path and present value. False if it is gone.
bool describe(Napi::Env env, Notice& hotlink, Napi::Value& value);

}  // namespace watches
