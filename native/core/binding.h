// What every file that exports functions to JavaScript needs.
#pragma once

#include <napi.h>

#include <string>

#include "session.h"
#include "text.h"

using Args = const Napi::CallbackInfo&;

inline int intArg(Args args, size_t i) { return args[i].As<Napi::Number>().Int32Value(); }
inline bool boolArg(Args args, size_t i) { return args[i].As<Napi::Boolean>().Value(); }
inline std::string textArg(Args args, size_t i) { return args[i].As<Napi::String>().Utf8Value(); }

inline Napi::Error toError(Napi::Env env, const Failure& failure) {
  Napi::Error error = Napi::Error::New(env, toUtf8(failure.detail));
  error.Set("status", Napi::Number::New(env, failure.status));
  if (!failure.path.empty()) error.Set("path", Napi::String::New(env, failure.path));
  return error;
}

template <Napi::Value (*function)(Args)>
Napi::Value callConnected(Args args) {
  try {
    session.require(args.Env());
    return function(args);
  } catch (const Napi::Error&) {
    throw;
  } catch (...) {
    Failure failure = caughtFailure();
    if (failure.status == RPC_NET_ERROR && failure.detail.empty()) failure.detail = session.loss();
    throw toError(args.Env(), failure);
  }
}

// Exports a function that needs the open connection: the state check lives here, once.
template <Napi::Value (*function)(Args)>
void exportConnected(Napi::Object exports, const char* name) {
  exports.Set(name, Napi::Function::New<callConnected<function>>(exports.Env(), name));
}
