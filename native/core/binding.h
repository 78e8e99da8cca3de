// What every file that exports functions to JavaScript needs.
#pragma once

#include <napi.h>

#include <string>

#include "session.h"

using Args = const Napi::CallbackInfo&;

inline int intArg(Args args, size_t i) { return args[i].As<Napi::Number>().Int32Value(); }
inline bool boolArg(Args args, size_t i) { return args[i].As<Napi::Boolean>().Value(); }
inline std::string textArg(Args args, size_t i) { return args[i].As<Napi::String>().Utf8Value(); }

inline Napi::Error toError(Napi::Env env, const Failure& failure) {
  Napi::Error error = Napi::Error::New(env, failure.detail);
  error.Set("status", Napi::Number::New(env, failure.status));
  if (!failure.path.empty()) error.Set("path", Napi::String::New(env, failure.path));
  return error;
}

template <Napi::Value (*function)(Args)>
Napi::Value callConnected(Args args) {
  try {
    session.require(args.Env());
    return function(args);
  } catch (const Failure& failure) {
    throw toError(args.Env(), failure);
  }
}

// Exports a function that needs the open connection: the state check lives here, once.
template <Napi::Value (*function)(Args)>
void exportConnected(Napi::Object exports, const char* name) {
  exports.Set(name, Napi::Function::New<callConnected<function>>(exports.Env(), name));
}

void exportConnection(Napi::Object exports);
void exportNotices(Napi::Object exports);
void exportRequests(Napi::Object exports);
void exportOdbRead(Napi::Object exports);
void exportOdbWrite(Napi::Object exports);
void exportOdbEdit(Napi::Object exports);
void exportWatches(Napi::Object exports);
void exportMessages(Napi::Object exports);
void exportAlarms(Napi::Object exports);
void exportRuns(Napi::Object exports);
void exportRpc(Napi::Object exports);
void exportEvents(Napi::Object exports);
