// The addon's entry point. lib/backend/addon.ts declares everything exported here.
#include "core/binding.h"

void exportConnection(Napi::Object exports);
void exportNotices(Napi::Object exports);
void exportDeferredReplies(Napi::Object exports);
void exportOdbRead(Napi::Object exports);
void exportOdbWrite(Napi::Object exports);
void exportOdbEdit(Napi::Object exports);
void exportWatches(Napi::Object exports);
void exportMessages(Napi::Object exports);
void exportStalls(Napi::Object exports);
void exportAlarms(Napi::Object exports);
void exportTransitionHandlers(Napi::Object exports);
void exportTransitionRequests(Napi::Object exports);
void exportRpc(Napi::Object exports);
void exportPeers(Napi::Object exports);
void exportEvents(Napi::Object exports);

static Napi::Object init(Napi::Env env, Napi::Object exports) {
  exports.Set("revision", Napi::String::New(env, cm_get_revision()));
  exports.Set("midasRoot", MIDAS_ROOT);
  exports.Set("midasBuild", MIDAS_BUILD);
  exportConnection(exports);
  exportNotices(exports);
  exportDeferredReplies(exports);
  exportOdbRead(exports);
  exportOdbWrite(exports);
  exportOdbEdit(exports);
  exportWatches(exports);
  exportMessages(exports);
  exportStalls(exports);
  exportAlarms(exports);
  exportTransitionHandlers(exports);
  exportTransitionRequests(exports);
  exportRpc(exports);
  exportPeers(exports);
  exportEvents(exports);
  return exports;
}

NODE_API_MODULE(midas, init)
