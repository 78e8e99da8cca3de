// The addon's entry point. lib/backend/addon.ts declares everything exported here.
#include "core/binding.h"

static Napi::Object init(Napi::Env env, Napi::Object exports) {
  exports.Set("revision", Napi::String::New(env, cm_get_revision()));
  exportConnection(exports);
  exportNotices(exports);
  exportRequests(exports);
  exportOdbRead(exports);
  exportOdbWrite(exports);
  exportOdbEdit(exports);
  exportWatches(exports);
  exportMessages(exports);
  exportAlarms(exports);
  exportRuns(exports);
  exportRpc(exports);
  exportEvents(exports);
  return exports;
}

NODE_API_MODULE(midas, init)
