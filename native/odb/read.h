// Copies keys out of the ODB under the lock, to become JavaScript values after it.
#pragma once

#include <napi.h>

#include <optional>
#include <vector>

#include "access.h"

// The same bits as Read in lib/backend/backend.ts.
enum ReadFlag {
  kFollowLast = 1,
  kFollowInner = 2,
  kData = 4,
  kRecurse = 8,
  kChildren = 16,
  kFullPath = 32,
  kBareNumber = 64,
};

class Snapshot {
 public:
  explicit Snapshot(int flags) : flags(flags) {}
  // `element` is -1 for the whole key.
  void take(Key key, int element);
  // False unless `path` is still as it was last seen.
  bool recall(std::string_view path, int element);
  // A number, or the records that lib/backend/wire.ts decodes.
  Napi::Value toJs(Napi::Env env) const;

 private:
  template <typename Read>
  bool takeNumber(const Key& key, Read read);
  // Returns where the key's data belongs.
  size_t append(const Key& key, const std::string& name);
  std::string topName(const Key& key) const;
  void add(const Key& key, const std::string& name, bool descend);
  void addChild(Key child);

  int flags;
  std::optional<double> number;
  std::vector<char>& records = recycled<char>();
  std::vector<HNDLE> ancestors;
  std::vector<Listed>& listing = recycled<Listed>();
  bool metLink = false;
};
