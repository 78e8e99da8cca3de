// Writes a batch of keys: all of it or none.
#include "write.h"

#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>
#include <utility>

#include "../core/binding.h"
#include "access.h"
#include "key_creator.h"

namespace {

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
    if (!(sibling && name == key.info.name) && !search(path, key)) return false;
    directory = path.substr(0, slash);
    next = key.info.next_key;
    if (followLast) followLink(key);
    return true;
  }

 private:
  // Other clients abort when they have waited 10 s for the lock. Nothing has been changed yet.
  bool search(std::string_view path, Key& key) {
    if (++searches == 100) deadline = Clock::now() + 2s;
    if (searches > 100 && !odb->canRace() && Clock::now() > deadline) {
      throw Failure{DB_OUT_OF_RANGE,
                    "finding so many keys would hold the ODB's lock for too "
                    "long; write fewer at a time"};
    }
    return findKey(path, false, key);
  }

  int searches = 0;
  Clock::time_point deadline;
  std::string_view directory;
  HNDLE next = 0;
};

// False if the key is not what JavaScript encoded the value for.
bool locate(Write& write, Cursor& cursor, KeyCreator& creator) {
  if (!cursor.find(write.path, write.type != TID_LINK, write.key)) {
    if (write.creates()) creator.announce(write.path);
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
void undo(std::vector<Write>& writes, KeyCreator& creator, Failure& failure) {
  const bool whole = creator.undo();
  for (auto write = writes.rbegin(); write != writes.rend(); ++write) {
    const std::vector<char>& old = write->oldData;
    if (!old.empty()) storeWhole(write->key, old.data(), old.size(), write->key.info.num_values);
  }
  if (whole) return;
  creator.mendLeftovers();
  if (failure.status == DB_FULL) failure.detail = "the ODB is full";
  if (!failure.detail.empty()) failure.detail += "; ";
  failure.detail += "new keys remain, as MIDAS deletes none below a watch";
}

// Our own changes to a key's size, or to where a link leads, must not surprise us later.
void noteWritten(const Write& write) {
  if (write.type == TID_LINK) return odb->forgetKeys();
  Key key = write.key;
  key.info.item_size = write.itemSize;
  key.info.num_values =
      write.index < 0 ? write.count : std::max(key.info.num_values, write.index + write.count);
  odb->noteKey(write.path, key);
}

bool commit(std::vector<Write>& writes) {
  if (const auto done = odb->overwrite(writes)) return *done;
  OdbLock lock;
  KeyCreator creator;
  const Write* current = nullptr;
  try {
    creator.requireQuick(writes);
    Cursor cursor;
    bool canFail = false;
    for (Write& write : writes) {
      current = &write;
      if (!locate(write, cursor, creator)) return false;
      canFail |= write.type == TID_KEY ? write.creates() : write.reallocates();
    }
    current = nullptr;
    if (canFail) creator.requireRoom(writes);
    for (Write& write : writes) {
      current = &write;
      if (write.creates()) {
        write.key = creator.create(write.path, write.type);
      } else if (canFail && write.type != TID_KEY) {
        Key whole = write.key;
        whole.element = -1;
        std::vector<char> old(whole.bytes());
        if (readData(whole, old.data()) == DB_SUCCESS) write.oldData = std::move(old);
      }
      store(write);
      noteWritten(write);
    }
    return true;
  } catch (Failure& failure) {
    odb->forgetKeys();
    if (!session.lost) undo(writes, creator, failure);
    if (current) failure.path = current->path;
    throw;
  } catch (const std::exception&) {
    Failure unused{kThrown};
    if (!session.lost) undo(writes, creator, unused);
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
  if (const auto known = odb->recall(path)) {
    return storeNumber(known->key, value, [&](const void* number, INT size) {
      return db_set_value(session.db, 0, path.text, number, size, 1, known->key.info.type);
    });
  }
  OdbLock lock;
  Key key;
  if (!findKey(path, true, key)) return false;
  odb->noteKey(path, key);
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
