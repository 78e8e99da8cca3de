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

// The status of a C++ exception from libmidas.
constexpr INT kThrown = SS_ABORT;
// Inside a catch block: what was thrown, by us or by libmidas, as a Failure.
Failure caughtFailure();

inline void check(INT status) {
  if (status != SUCCESS) throw Failure{status};
}

// For state that threads may still use while the process runs its static destructors.
template <typename T>
T& immortal() {
  return *new T();
}

// Copies as much of `text` as fits, with its terminator.
inline void copyText(char* to, size_t size, const std::string& text) {
  if (size > 0) to[text.copy(to, size - 1)] = 0;
}

// How long a process that is ending stays for a transition that needs it.
constexpr auto kPatienceAtExit = 2500ms;

enum class State { Idle, Connecting, Open, Closing, Abandoned };

struct Session {
  std::atomic<State> state{State::Idle};
  std::atomic<napi_env> owner{nullptr};
  // Why the connection was lost, or null.
  std::atomic<const char*> lost{nullptr};
  // The process is ending, so waits are cut short.
  std::atomic<bool> exiting{false};
  // The signal that is about to end it, or 0.
  std::atomic<int> signal{0};
  // This client has taken part in a transition or asked for one, so it cannot just vanish.
  std::atomic<bool> inRuns{false};
  // libmidas's own copy is lengthened during each call to another client.
  std::atomic<int> watchdogMs{0};
  // On the yield thread: shortly before the program that asked for a shutdown sends SIGKILL.
  Clock::time_point lastMoment;
  HNDLE db = 0;
  HNDLE clientKey = 0;
  bool remote = false;
  char experiment[256] = "";

  bool leaving() const { return state == State::Closing || signal; }

  void require(napi_env env) const {
    if (owner != env || state != State::Open) {
      throw Failure{RPC_NO_CONNECTION, "the connection is closed"};
    }
    if (lost) throw Failure{RPC_NET_ERROR, loss()};
  }

  std::string loss() const {
    const char* reason = lost;
    return reason ? std::string("the connection to MIDAS was lost: ") + reason : "";
  }
};

inline Session session;
