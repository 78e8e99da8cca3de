#include "read.h"

#include <algorithm>

#include "../core/binding.h"

namespace {

// Followed by the name and the data, each padded to 8 bytes, then by a directory's children.
struct Record {
  int32_t type, length, itemSize, lastWritten, mode, watchers, nameBytes, dataBytes;
};

// read(path, flags, element): undefined for a missing key.
Napi::Value readKey(Args args) {
  const PathArg path(args.Env(), args[0]);
  const int flags = intArg(args, 1);
  const int element = intArg(args, 2);
  for (int attempt = 1;; attempt++) {
    Snapshot snapshot(flags);
    bool found;
    try {
      OdbLock lock;
      Key key;
      found = findKey(path, flags & kFollowLast, key);
      if (found) snapshot.take(key, element);
    } catch (const Failure& failure) {
      // Through mserver, another client can resize or delete a key between two of our calls.
      const INT status = failure.status;
      const bool raced =
          status == DB_TRUNCATED || status == DB_NO_KEY || status == DB_INVALID_HANDLE;
      if (session.remote && raced && attempt < 10) continue;
      throw;
    }
    return found ? snapshot.toJs(args.Env()) : args.Env().Undefined();
  }
}

}  // namespace

void Snapshot::take(Key key, int element) {
  if (element >= 0) {
    if (key.info.type == TID_KEY) throw Failure{DB_TYPE_MISMATCH, "a directory has no elements"};
    if (element >= key.length()) {
      throw Failure{DB_OUT_OF_RANGE, "the key's length is " + std::to_string(key.length())};
    }
    if (key.element < 0) key.element = element;
  }
  if ((flags & kBareNumber) && key.length() == 1 && withNumberType(key.info.type, [&](auto value) {
        if (key.bytes() != sizeof value) return false;
        check(readData(key, &value));
        number = value;
        return true;
      })) {
    return;
  }
  std::string name = key.info.name;
  if (flags & kFullPath) {
    name = pathOf(key.handle);
    if (key.element >= 0) name += "[" + std::to_string(key.element) + "]";
  }
  add(key, name, flags & (kRecurse | kChildren));
}

void Snapshot::add(const Key& key, const std::string& name, bool descend) {
  const KEY& info = key.info;
  const bool directory = info.type == TID_KEY;
  const bool withData = !directory && ((flags & kData) || info.type == TID_LINK);
  Record record{static_cast<int32_t>(info.type),
                directory ? 0 : key.length(),
                directory ? 0 : info.item_size,
                info.last_written,
                info.access_mode,
                info.notify_count,
                static_cast<int32_t>(name.size()),
                withData ? static_cast<int32_t>(key.bytes()) : 0};
  const size_t start = records.size();
  const size_t dataAt = start + sizeof record + align8(name.size());
  records.resize(dataAt + align8(record.dataBytes));
  name.copy(&records[start + sizeof record], name.size());
  if (record.dataBytes > 0) {
    INT status = readData(key, &records[dataAt]);
    if (status != DB_SUCCESS) throw Failure{status, "", pathOf(key.handle)};
  }
  if (directory && descend) {
    ancestors.push_back(key.handle);
    forEachChild(key, [&](const Key& child) {
      addChild(child);
      record.length++;
    });
    ancestors.pop_back();
  }
  memcpy(&records[start], &record, sizeof record);
}

// A link that is broken, or leads back to a directory being read, stays a link.
void Snapshot::addChild(Key child) {
  const std::string name = child.info.name;
  if (child.info.type == TID_LINK && (flags & kFollowInner)) {
    try {
      Key target = child;
      followLink(target);
      if (!(flags & kRecurse) ||
          std::count(ancestors.begin(), ancestors.end(), target.handle) == 0) {
        child = target;
      }
    } catch (const Failure& failure) {
      if (failure.status != DB_INVALID_LINK) throw;
    }
  }
  add(child, name, flags & kRecurse);
}

Napi::Value Snapshot::toJs(Napi::Env env) const {
  if (number) return Napi::Number::New(env, *number);
  return Napi::Buffer<char>::Copy(env, records.data(), records.size());
}

void exportOdbRead(Napi::Object exports) { exportConnected<readKey>(exports, "read"); }
