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
    if (attempt == 1 && snapshot.recall(path, element)) return snapshot.toJs(args.Env());
    bool found;
    try {
      OdbLock lock;
      Key key;
      found = findKey(path, flags & kFollowLast, key);
      if (found) snapshot.take(key, element);
      if (found) odb->noteKey(path, key);
    } catch (const Failure& failure) {
      const INT status = failure.status;
      const bool raced = status == DB_TRUNCATED || status == DB_NO_KEY ||
                         status == DB_INVALID_HANDLE ||
                         (status == DB_TYPE_MISMATCH && failure.detail.empty());
      if (odb->canRace() && raced && attempt < 10) continue;
      throw;
    }
    return found ? snapshot.toJs(args.Env()) : args.Env().Undefined();
  }
}

}  // namespace

template <typename Read>
bool Snapshot::takeNumber(const Key& key, Read read) {
  return (flags & kBareNumber) && key.length() == 1 &&
         withNumberType(key.info.type, [&](auto value) {
           if (key.bytes() != sizeof value) return false;
           read(&value);
           number = value;
           return true;
         });
}

void Snapshot::take(Key key, int element) {
  if (element >= 0) {
    if (key.info.type == TID_KEY) throw Failure{DB_TYPE_MISMATCH, "a directory has no elements"};
    if (element >= key.length()) {
      throw Failure{DB_OUT_OF_RANGE, "the key's length is " + std::to_string(key.length())};
    }
    if (key.element < 0) key.element = element;
  }
  if (takeNumber(key, [&](void* to) { check(readData(key, to)); })) return;
  add(key, topName(key), flags & (kRecurse | kChildren));
  odb->fetch(listing, (flags & kRecurse) && (flags & kData) && !metLink, records.data());
}

std::string Snapshot::topName(const Key& key) const {
  if (!(flags & kFullPath)) return key.info.name;
  return pathOf(key.handle) + (key.element < 0 ? "" : "[" + std::to_string(key.element) + "]");
}

bool Snapshot::recall(std::string_view path, int element) {
  std::optional<Value> value = flags & kBareNumber ? odb->recall(path) : std::nullopt;
  if (!value || element >= value->key.length()) return false;
  Key& key = value->key;
  key.element = element;
  const char* data = &value->data[std::max(element, 0) * key.info.item_size];
  if (takeNumber(key, [&](void* to) { memcpy(to, data, key.bytes()); })) return true;
  const size_t at = append(key, key.info.name);
  memcpy(&records[at], data, key.bytes());
  return true;
}

size_t Snapshot::append(const Key& key, const std::string& name) {
  const KEY& info = key.info;
  const bool directory = info.type == TID_KEY;
  const bool withData = !directory && ((flags & kData) || info.type == TID_LINK);
  const Record record{static_cast<int32_t>(info.type),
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
  memcpy(&records[start], &record, sizeof record);
  name.copy(&records[start + sizeof record], name.size());
  return dataAt;
}

void Snapshot::add(const Key& key, const std::string& name, bool descend) {
  const size_t start = records.size();
  const size_t dataAt = append(key, name);
  const size_t bytes = records.size() > dataAt ? key.bytes() : 0;
  listing.push_back({key, dataAt, bytes, static_cast<int>(ancestors.size())});
  if (key.info.type != TID_KEY || !descend) return;
  int32_t children = 0;
  ancestors.push_back(key.handle);
  odb->forEachChild(key, [&](const Key& child) {
    addChild(child);
    children++;
  });
  ancestors.pop_back();
  memcpy(&records[start + offsetof(Record, length)], &children, sizeof children);
}

// A link that is broken, or leads back to a directory being read, stays a link.
void Snapshot::addChild(Key child) {
  const std::string name = child.info.name;
  metLink |= child.info.type == TID_LINK;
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
