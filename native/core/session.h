// The state of the process's one MIDAS connection.
#pragma once

#include <midas.h>
#include <msystem.h>
#include <node_api.h>

#include <atomic>
#include <chrono>
#include <string>

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

// A MIDAS status on its way to JavaScript, where it becomes a MidasError.
struct Failure {
  INT status;
  std::string detail = "";
  std::string path = "";
};

inline void check(INT status) {
  if (status != SUCCESS) throw Failure{status};
}

// For state that threads may still use while the process runs its static destructors.
template <typename T>
T& immortal() {
  return *new T();
}

enum class State { Idle, Connecting, Open, Closing, Abandoned };

struct Session {
  std::atomic<State> state{State::Idle};
  std::atomic<napi_env> owner{nullptr};
  std::atomic<bool> lost{false};
  // The process is ending, so waits are cut short.
  std::atomic<bool> exiting{false};
  HNDLE db = 0;
  HNDLE clientKey = 0;
  bool remote = false;

  void require(napi_env env) const {
    if (owner != env || state != State::Open) {
      throw Failure{RPC_NO_CONNECTION, "the connection is closed"};
    }
    if (lost) throw Failure{RPC_NET_ERROR, "the connection to MIDAS was lost"};
  }
};

inline Session session;
