// Keeps libmidas from harming the Node process; see guards.cc.
#pragma once

namespace guards {

// Whether enough descriptors are free below the limit of select().
bool descriptorsAvailable();
// The first socket that the calling thread awaits a reply on from now is mserver's.
void expectServer(bool expect);
bool canReadServerInsideRpc();
void reapChildren();
void afterDisconnect();

}  // namespace guards
