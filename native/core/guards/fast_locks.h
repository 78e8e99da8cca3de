#pragma once

#include <functional>
#include <mutex>

namespace guards {

// The mutex that libmidas takes under this name during `call`, or null.
std::timed_mutex* mutexTakenIn(const char* name, const std::function<void()>& call);

}  // namespace guards
