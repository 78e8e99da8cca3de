// How a subsystem takes part in a connection's life, so that the core needs to know none of them.
#pragma once

#include <functional>
#include <vector>

#include "session.h"

void loggingFailure(const std::function<void()>& work);

// A static instance enrols itself. All of these are called on the yield thread.
struct Part {
  Part() { enrolled().push_back(this); }

  // After connecting: picks the local or the remote implementation.
  virtual void choose() {}
  // After that, before JavaScript is told.
  virtual void prepare() {}
  virtual int longestYieldMs(int usual) { return usual; }
  virtual void afterYield() {}
  // Once a second.
  virtual void chores() {}
  // Asked at each turn once the client is leaving. True if going now would harm others.
  virtual bool windDown() { return false; }
  // The client goes although windDown() objects. True if a thread still uses the connection.
  virtual bool abandon() { return false; }
  // Before disconnecting: libmidas keeps its lists from one connection to the next.
  virtual void forget() {}

  static std::vector<Part*>& enrolled() {
    static auto& parts = immortal<std::vector<Part*>>();
    return parts;
  }

  // No caller is there to take an exception, and the other parts must still have their turn.
  template <typename Step>
  static void each(Step step) {
    for (Part* part : enrolled()) loggingFailure([&] { std::invoke(step, part); });
  }
};
