// Finding ODB keys and moving their bytes. Nothing here touches JavaScript.
#pragma once

#include <algorithm>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "../core/session.h"

// One lock around many calls is what makes them atomic, and cheap. mserver offers none, and
// db_lock_database() aborts on a remote connection.
class OdbLock {
 public:
  OdbLock() {
    if (!session.remote) db_lock_database(session.db);
  }
  ~OdbLock() {
    if (!session.remote) db_unlock_database(session.db);
  }
  OdbLock(const OdbLock&) = delete;
  OdbLock& operator=(const OdbLock&) = delete;
};

// Valid only while the lock is held.
struct Key {
  HNDLE handle = 0;
  KEY info;
  // Set when a link led to one element of this array.
  int element = -1;

  int length() const { return element < 0 ? info.num_values : 1; }
  size_t bytes() const { return static_cast<size_t>(length()) * info.item_size; }
};

Key keyAt(HNDLE handle);
// These return false for a key that does not exist, and throw for a broken or circular link.
bool findKey(std::string_view path, bool followLast, Key& key);
bool findChild(const Key& directory, std::string_view name, Key& key);
void followLink(Key& key);
Key requireKey(std::string_view path, bool followLast);
size_t countKeys(const Key& directory);

// Fills `to`, which holds key.bytes().
INT readData(const Key& key, void* to);
// In UTF-8.
std::string pathOf(HNDLE handle);
// With the names that are stored in Latin-1 spelled so, as other clients need a link's target.
std::string storedSpelling(std::string_view path);
// db_delete_key() without following links, in either of its historical forms.
INT deleteKey(HNDLE handle);

// A path argument without a heap allocation.
struct PathArg {
  PathArg(napi_env env, napi_value value) {
    if (napi_get_value_string_utf8(env, value, text, sizeof text, &length) != napi_ok ||
        length >= MAX_ODB_PATH) {
      throw Failure{DB_INVALID_NAME};
    }
  }
  operator std::string_view() const { return {text, length}; }

  char text[MAX_ODB_PATH + 8];
  size_t length = 0;
};

// Calls use(T{}) with the C type of a key that a JavaScript number can hold exactly.
template <typename Use>
bool withNumberType(DWORD type, Use use) {
  switch (type) {
    case TID_DOUBLE:
      return use(double{});
    case TID_FLOAT:
      return use(float{});
    case TID_INT32:
      return use(int32_t{});
    case TID_UINT32:
      return use(uint32_t{});
    case TID_INT16:
      return use(int16_t{});
    case TID_UINT16:
      return use(uint16_t{});
    case TID_INT8:
      return use(int8_t{});
    case TID_UINT8:
      return use(uint8_t{});
    default:
      return false;
  }
}

// An empty vector with the memory of the last call, since fresh pages cost more than filling them.
// One user at a time for each T.
template <typename T>
std::vector<T>& recycled() {
  constexpr size_t kMostKept = 4 * 1024 * 1024;
  thread_local std::vector<T> items;
  items.clear();
  if (items.capacity() * sizeof(T) > kMostKept) items.shrink_to_fit();
  return items;
}

inline bool isAscii(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](unsigned char byte) { return byte < 0x80; });
}

inline size_t align8(size_t size) { return (size + 7) & ~size_t{7}; }
