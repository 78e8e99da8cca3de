// libmidas assumes that it owns the process. The linker's --wrap sends its calls to the functions
// in scripts/guards.js through the files of this folder. Node's own calls are not affected.
#pragma once

#include <string>

namespace guards {

// sockets.cc: whether enough descriptors are free below the limit of select().
bool descriptorsAvailable();
void forgetCallers();

// mserver.cc: the first socket that the calling thread awaits a reply on from now is mserver's.
void expectServer(bool expect);
// Disconnects, and returns only when mserver has taken this client off the list.
void disconnect();
void forgetServer();

// children.cc: notes what a program needs to find this experiment.
void rememberEnvironment(const std::string& host);
// Has mtransition do "STOP" or "STARTABORT" in a process that outlives this one.
void startTransitionProgram(const char* command);
// True in a new process that outlives this one and has no descriptor but `kept`.
bool forkDetached(int kept);
void reapChildren();
// Since this was last asked.
bool childHasFailed();
bool inForkedChild();

}  // namespace guards
