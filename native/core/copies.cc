#include "copies.h"

#include <dlfcn.h>
#include <link.h>

#include <atomic>
#include <vector>

#include "guards/signals.h"

// All copies use the one of the copy that was loaded first. Copies of any version share it, so its
// name and layout must never change.
struct Claim {
  std::atomic<const void*> holder;
  // Of the copy that connected last, which still has the signal handlers.
  void (*handBackSignals)();
};
extern "C" {
[[gnu::visibility("default")]] Claim midas_daq_claim;
}

namespace {

const char self = 0;

Claim& sharedClaim() {
  std::vector<std::string> files;
  const auto note = [](dl_phdr_info* object, size_t, void* list) {
    static_cast<std::vector<std::string>*>(list)->push_back(object->dlpi_name);
    return 0;
  };
  dl_iterate_phdr(note, &files);
  for (const std::string& file : files) {
    void* object = dlopen(file.c_str(), RTLD_LAZY | RTLD_NOLOAD);
    if (!object) continue;
    void* found = dlsym(object, "midas_daq_claim");
    dlclose(object);
    if (found) return *static_cast<Claim*>(found);
  }
  return midas_daq_claim;
}

Claim& claimOfProcess() {
  static Claim& claim = sharedClaim();
  return claim;
}

}  // namespace

std::string copies::claim() {
  Claim& claim = claimOfProcess();
  const void* holder = nullptr;
  if (!claim.holder.compare_exchange_strong(holder, &self) && holder != &self) {
    Dl_info other;
    return dladdr(holder, &other) ? other.dli_fname : "its file is unknown";
  }
  if (claim.handBackSignals && claim.handBackSignals != signals::handBack) claim.handBackSignals();
  claim.handBackSignals = signals::handBack;
  return "";
}

void copies::release() { claimOfProcess().holder = nullptr; }
