// Memory for batches of received events.
#pragma once

#include <napi.h>

// A Buffer with a copy of the data.
Napi::Value batchToJs(Napi::Env env, const char* data, size_t size);
