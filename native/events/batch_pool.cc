// malloc() gives a collected batch's pages back to the kernel, and faulting them in again costs
// more than receiving the events. So blocks are kept, once JavaScript has let go of every view of
// them.
#include "batch_pool.h"

#include <cstring>
#include <mutex>
#include <vector>

#include "../core/session.h"

namespace {

constexpr size_t kBlockBytes = 288 * 1024;
// About what V8 lets pile up between two collections.
constexpr size_t kMostSpare = 256;

// A worker thread's finalizers can run while another thread is connected.
std::mutex mutex;
auto& spare = immortal<std::vector<char*>>();

char* takeBlock() {
  std::lock_guard lock(mutex);
  if (spare.empty()) return new char[kBlockBytes];
  char* block = spare.back();
  spare.pop_back();
  return block;
}

void giveBack(napi_env, void* block, void*) {
  std::lock_guard lock(mutex);
  if (spare.size() < kMostSpare) return spare.push_back(static_cast<char*>(block));
  delete[] static_cast<char*>(block);
}

}  // namespace

Napi::Value batchToJs(Napi::Env env, const char* data, size_t size) {
  if (size < kBlockBytes / 2 || size > kBlockBytes)
    return Napi::Buffer<char>::Copy(env, data, size);
  char* block = takeBlock();
  std::memcpy(block, data, size);
  napi_value buffer;
  if (napi_create_external_buffer(env, size, block, giveBack, nullptr, &buffer) != napi_ok)
    throw Napi::Error::New(env);
  return {env, buffer};
}
