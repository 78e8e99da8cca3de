// Writes a batch of keys: all of it or none.
#include "write.h"

#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#include "../core/binding.h"
#include "remote_memory.h"

namespace {

// libmidas corrupts the ODB when it runs out of room halfway through creating a key.
constexpr size_t kReserve = 4096;

std::vector<Write>& parse(char* at, size_t size) {
  auto& writes = recycled<Write>();
  for (char* end = at + size; at < end;) {
    Write& write = writes.emplace_back();
    size_t left = end - at;
    if (left < sizeof(WriteHeader)) throw Failure{DB_INVALID_PARAM};
    memcpy(static_cast<WriteHeader*>(&write), at, sizeof(WriteHeader));
    size_t dataAt = sizeof(WriteHeader) + align8(write.pathBytes);
    if ((write.pathBytes | write.itemSize | write.count) < 0 || dataAt + write.bytes() > left) {
      throw Failure{DB_INVALID_PARAM};
    }
    write.path = {at + sizeof(WriteHeader), static_cast<size_t>(write.pathBytes)};
    write.data = at + dataAt;
    at += dataAt + align8(write.bytes());
  }
  return writes;
}

// Finds keys for one batch. Most are the next sibling of the one before, which needs no search.
class Cursor {
 public:
  bool find(std::string_view path, bool followLast, Key& key) {
    const size_t slash = path.rfind('/');
    const std::string_view name = path.substr(slash + 1);
    const bool sibling = next && path.substr(0, slash) == directory;
    if (sibling) key = keyAt(next);
    if (!(sibling && name == key.info.name) && !findKey(path, false, key)) return false;
    directory = path.substr(0, slash);
    next = key.info.next_key;
    if (followLast) followLink(key);
    return true;
  }

  // db_create_key() asks the directory above the one that it adds to.
  void requireOpenDirectory(std::string_view path) {
    path = path.substr(0, path.rfind('/'));
    if (std::exchange(open, path) == path) return;
    Key nearest;
    while (!findKey(path, true, nearest)) path = path.substr(0, path.rfind('/'));
    if (!(nearest.info.access_mode & MODE_WRITE)) throw Failure{DB_NO_ACCESS};
  }

 private:
  std::optional<std::string_view> open;
  std::string_view directory;
  HNDLE next = 0;
};

// False if the key is not what JavaScript encoded the value for.
bool locate(Write& write, Cursor& cursor) {
  if (!cursor.find(write.path, write.type != TID_LINK, write.key)) {
    if (write.creates()) cursor.requireOpenDirectory(write.path);
    return write.creates();
  }
  if (!write.suitsKey()) return false;
  if (write.foundType == TID_KEY) return true;
  write.requireAccess();
  if (write.key.element >= 0 && write.reallocates()) {
    throw Failure{DB_OUT_OF_RANGE, "a link to one array element cannot change the array's size"};
  }
  return true;
}

void requireRoom(const std::vector<Write>& writes) {
  if (session.remote) return;
  size_t keys = 0, data = 0, deepest = 0;
  for (const Write& write : writes) {
    if (write.type == TID_KEY || write.creates()) keys += align8(sizeof(KEY)) + sizeof(KEYLIST);
    if (write.creates()) deepest = std::max(deepest, write.path.size() / 2);
    size_t old = write.creates() || write.type == TID_KEY ? 0 : write.key.bytes();
    if (write.newSize() > old) data += align8(write.newSize() - old);
  }
  if (deepest > 0) keys += deepest * (align8(sizeof(KEY)) + sizeof(KEYLIST)) + kReserve;
  if (data > 0) data += kReserve;
  INT freeKeys = 0, freeData = 0;
  check(db_get_free_mem(session.db, &freeKeys, &freeData));
  if (keys > static_cast<size_t>(freeKeys) || data > static_cast<size_t>(freeData)) {
    throw Failure{DB_FULL, "", std::string(writes[0].path)};
  }
}

// Makes one batch's keys, and remembers them in case it fails.
class Maker {
 public:
  std::vector<HNDLE> created;

  Key create(std::string_view path, DWORD type) {
    const size_t slash = path.rfind('/');
    const std::string_view above = path.substr(0, slash);
    const std::string name(path.substr(slash + 1));
    if (directoryPath != above) {
      Key found;
      directory = findKey(above, true, found) ? found : create(above, TID_KEY);
      directoryPath = above;
    }
    if (directory.info.type != TID_KEY) {
      throw Failure{DB_TYPE_MISMATCH, std::string(above) + " is not a directory"};
    }
    const INT status = db_create_key(session.db, directory.handle, name.c_str(), type);
    // A key can be there after a failure too, without its data.
    Key key;
    if (findChild(directory, name, key) && status != DB_KEY_EXIST && status != DB_TYPE_MISMATCH) {
      created.push_back(key.handle);
    }
    if (status == DB_INVALID_PARAM && (type == TID_INT64 || type == TID_UINT64)) {
      throw Failure{status, "this MIDAS version does not allow 64-bit integers in the ODB"};
    }
    if (status != DB_KEY_EXIST) check(status);
    if (session.remote) requireRoomAfter(key);
    return key;
  }

 private:
  // mserver cannot tell the free space. But handles are offsets, keys fill their area from its
  // start, and the data area, with the data of the first key that any client creates, follows it.
  void requireRoomAfter(const Key& key) {
    Key first;
    if (!endOfKeys && findKey("/Experiment/ODB timeout", true, first)) endOfKeys = first.info.data;
    if (endOfKeys && static_cast<size_t>(endOfKeys - key.handle) < kReserve) throw Failure{DB_FULL};
  }

  std::optional<std::string_view> directoryPath;
  Key directory;
  INT endOfKeys = 0;
};

INT storeWhole(const Key& key, const char* data, size_t bytes, int count) {
  auto set = key.info.type == TID_LINK ? db_set_link_data : db_set_data;
  return set(session.db, key.handle, data, bytes, count, key.info.type);
}

void store(Write& write) {
  if (write.type == TID_KEY) return;
  if (write.type == TID_LINK) {
    const std::string target = storedSpelling({write.data, strnlen(write.data, write.bytes())});
    strncpy(write.data, target.c_str(), write.bytes());
  }
  const int first = write.key.element >= 0 ? write.key.element : write.index;
  if (first < 0) return check(storeWhole(write.key, write.data, write.bytes(), write.count));
  // From the end, so that an array grows only once.
  for (int i = write.count; i-- > 0;) {
    char* element = write.data + static_cast<size_t>(i) * write.itemSize;
    check(db_set_data_index(session.db, write.key.handle, element, write.itemSize, first + i,
                            write.type));
  }
}

// libmidas frees a key's old data before it knows that the new data fits.
void undo(std::vector<Write>& writes, const std::vector<HNDLE>& created) {
  for (auto handle = created.rbegin(); handle != created.rend(); ++handle) deleteKey(*handle);
  for (auto write = writes.rbegin(); write != writes.rend(); ++write) {
    const std::vector<char>& old = write->oldData;
    if (!old.empty()) storeWhole(write->key, old.data(), old.size(), write->key.info.num_values);
  }
}

// Our own changes to a key's size, or to where a link leads, must not surprise us later.
void noteWritten(const Write& write) {
  if (write.type == TID_LINK) return remote::forgetKeys();
  Key key = write.key;
  key.info.item_size = write.itemSize;
  key.info.num_values =
      write.index < 0 ? write.count : std::max(key.info.num_values, write.index + write.count);
  remote::rememberValue(write.path, key);
}

bool commit(std::vector<Write>& writes) {
  if (const auto done = session.remote ? remote::overwrite(writes) : std::nullopt) return *done;
  OdbLock lock;
  Maker maker;
  const Write* current = nullptr;
  try {
    Cursor cursor;
    bool canFail = false;
    for (Write& write : writes) {
      current = &write;
      if (!locate(write, cursor)) return false;
      canFail |= write.type == TID_KEY ? write.creates() : write.reallocates();
    }
    current = nullptr;
    if (canFail) requireRoom(writes);
    for (Write& write : writes) {
      current = &write;
      if (write.creates()) {
        write.key = maker.create(write.path, write.type);
      } else if (canFail && write.type != TID_KEY) {
        Key whole = write.key;
        whole.element = -1;
        std::vector<char> old(whole.bytes());
        if (readData(whole, old.data()) == DB_SUCCESS) write.oldData = std::move(old);
      }
      store(write);
      if (session.remote) noteWritten(write);
    }
    return true;
  } catch (Failure& failure) {
    remote::forgetKeys();
    if (!session.lost) undo(writes, maker.created);
    if (current) failure.path = current->path;
    throw;
  }
}

// write(records, size): false, with nothing written, if a key has changed its type or size.
Napi::Value writeKeys(Args args) {
  auto records = args[0].As<Napi::Buffer<char>>();
  auto& writes = parse(records.Data(), std::min<size_t>(intArg(args, 1), records.Length()));
  return Napi::Boolean::New(args.Env(), commit(writes));
}

template <typename T>
bool fits(double value) {
  if (std::is_floating_point_v<T>) {
    return !std::isfinite(value) || std::fabs(value) <= std::numeric_limits<T>::max();
  }
  return value == std::trunc(value) && value >= std::numeric_limits<T>::lowest() &&
         value <= std::numeric_limits<T>::max();
}

// False if the key is not a single number that can hold the value.
template <typename Store>
bool storeNumber(const Key& key, double value, Store store) {
  return key.element < 0 && key.length() == 1 &&
         withNumberType(
             key.info.type,
             [&](auto number) {
               if (!fits<decltype(number)>(value)) return false;
               number = static_cast<decltype(number)>(value);
               check(store(&number, sizeof number));
               return true;
             });
}

bool overwriteNumber(const PathArg& path, double value) {
  if (const auto known = session.remote ? remote::recallValue(path) : std::nullopt) {
    return storeNumber(known->key, value, [&](const void* number, INT size) {
      return db_set_value(session.db, 0, path.text, number, size, 1, known->key.info.type);
    });
  }
  OdbLock lock;
  Key key;
  if (!findKey(path, true, key)) return false;
  if (session.remote) remote::rememberValue(path, key);
  return storeNumber(key, value, [&](const void* number, INT size) {
    return db_set_data(session.db, key.handle, number, size, 1, key.info.type);
  });
}

// writeNumber(path, value): the commonest write without a batch. False leaves it to write().
Napi::Value writeNumber(Args args) {
  const PathArg path(args.Env(), args[0]);
  const double value = args[1].As<Napi::Number>().DoubleValue();
  return Napi::Boolean::New(args.Env(), overwriteNumber(path, value));
}

}  // namespace

void exportOdbWrite(Napi::Object exports) {
  exportConnected<writeKeys>(exports, "write");
  exportConnected<writeNumber>(exports, "writeNumber");
}
