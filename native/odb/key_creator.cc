#include "key_creator.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "../core/parts.h"
#include "remote_keys.h"

namespace {

// libmidas corrupts the ODB when it runs out of room halfway through creating a key.
constexpr size_t kReserve = 4096;
constexpr size_t kKeyBytes = ALIGN8(sizeof(KEY)) + ALIGN8(sizeof(KEYLIST));
// Creating a key searches its directory.
constexpr size_t kKeysPerDirectory = 100;

// mserver cannot tell the free space. But handles are offsets, and keys fill their area from its
// start.
class KeyArea : Part {
 public:
  bool hasRoomAfter(HNDLE key) {
    const HNDLE wanted = key + kReserve;
    if (!likelyEnd) survey(key);
    if (wanted <= reached) return true;
    if (!canAsk || !holds(wanted)) return false;
    reached = wanted;
    return true;
  }

  // The key that was last found to lie in the reserve.
  std::string overflow;

 private:
  // This call checks no more of a handle than that it lies in the area.
  static bool holds(HNDLE offset) {
    DWORD age;
    return db_get_key_time(session.db, offset, &age) == DB_SUCCESS;
  }

  // The data area follows, and usually starts with the data of the first key that a client creates.
  // mserver confirms that, or else is asked for each key. If it can do neither, the guess stands.
  void survey(HNDLE key) {
    Key first;
    const bool found = findKey("/Experiment/ODB timeout", true, first);
    likelyEnd = found ? first.info.data : std::numeric_limits<HNDLE>::max();
    canAsk = holds(key + 8);
    const HNDLE nearEnd = likelyEnd - kReserve / 4;
    if (!canAsk || (found && holds(nearEnd))) reached = nearEnd;
  }

  void forget() override {
    reached = likelyEnd = 0;
    overflow.clear();
  }

  HNDLE reached = 0, likelyEnd = 0;
  bool canAsk = false;
};
auto& keyArea = immortal<KeyArea>();

// Through mserver, keys are often created one after another in the same directory. Its ancestors
// are then asked about all at once.
struct Ancestry : Part {
  bool refresh(const Key& key) {
    if (!remote::canPipeline() || keys.empty() || keys[0].handle != key.handle ||
        keys[0].info.parent_keylist != key.info.parent_keylist) {
      return false;
    }
    keys[0] = key;
    std::vector<remote::Call> calls;
    for (size_t i = 1; i < keys.size(); i++) calls.push_back(remote::askKey(keys[i].handle));
    const std::vector<remote::Reply> replies = remote::exchange(calls);
    for (size_t i = 1; i < keys.size(); i++) {
      const std::optional<Key> now = remote::keyIn(replies[i - 1], keys[i].handle);
      if (!now || now->info.data != keys[i - 1].info.parent_keylist) return false;
      keys[i] = *now;
    }
    return keys.back().info.parent_keylist == 0;
  }
  void forget() override { keys.clear(); }

  std::vector<Key> keys;
};
auto& ancestry = immortal<Ancestry>();

bool isWatched(const Key& key) {
  std::vector<Key>& keys = ancestry.keys;
  if (!ancestry.refresh(key)) {
    for (keys = {key}; keys.back().info.parent_keylist;) {
      HNDLE parent = 0;
      check(db_get_parent(session.db, keys.back().handle, &parent));
      keys.push_back(keyAt(parent));
    }
  }
  return std::any_of(keys.begin(), keys.end(),
                     [](const Key& one) { return one.info.notify_count > 0; });
}

// Where keys can be created and deleted again, or nothing if the whole ODB is watched.
std::optional<std::string> scratchPath() {
  for (const std::string place : {"/System/Tmp", ""}) {
    Key key;
    if (findKey(place, false, key) && key.info.type == TID_KEY &&
        (key.info.access_mode & MODE_WRITE) && !isWatched(key)) {
      return place + "/Trial " + std::to_string(session.clientKey);
    }
  }
  return std::nullopt;
}

INT storeZeros(HNDLE key, DWORD type, size_t itemSize, size_t count) {
  const std::string zero(itemSize, 0);
  return db_set_data_index(session.db, key, zero.data(), itemSize, count - 1, type);
}

}  // namespace

void KeyCreator::announce(std::string_view path) {
  deepest = std::max<size_t>(deepest, std::count(path.begin(), path.end(), '/'));
  path = path.substr(0, path.rfind('/'));
  if (std::exchange(announcedPath, path) == path) return;
  const HNDLE before = directory.handle;
  while (!findKey(path, true, directory)) path = path.substr(0, path.rfind('/'));
  directoryPath = path;
  // db_create_key() asks the directory above the one that it adds to.
  if (!(directory.info.access_mode & MODE_WRITE)) throw Failure{DB_NO_ACCESS};
  if (directory.handle != before) belowWatch = belowWatch || isWatched(directory);
}

void KeyCreator::requireRoom(const std::vector<Write>& writes) const {
  if (!session.remote) {
    size_t keys = 0, data = 0;
    for (const Write& write : writes) {
      if (write.creates()) keys += kKeyBytes;
      const size_t old = write.creates() || write.type == TID_KEY ? 0 : write.key.bytes();
      if (write.newSize() > old) data += align8(write.newSize() - old);
    }
    if (keys > 0) keys += deepest * kKeyBytes + kReserve;
    if (data > 0) data += kReserve;
    INT freeKeys = 0, freeData = 0;
    check(db_get_free_mem(session.db, &freeKeys, &freeData));
    if (keys > static_cast<size_t>(freeKeys) || data > static_cast<size_t>(freeData)) {
      throw Failure{DB_FULL, "", std::string(writes[0].path)};
    }
  }
  if (belowWatch) rehearse(writes);
}

// Only creating keys shows whether free space is in one piece, and whether a type is allowed. So
// keys of the same types and sizes are made where they can be deleted again.
void KeyCreator::rehearse(const std::vector<Write>& writes) const {
  const std::optional<std::string> scratch = scratchPath();
  Key found;
  if (!scratch) {
    if (keyArea.overflow.empty() || !findKey(keyArea.overflow, false, found)) return;
    throw Failure{DB_FULL, "", std::string(writes[0].path)};
  }
  const auto clear = [&] {
    if (!session.lost && findKey(*scratch, false, found)) deleteKey(found.handle);
  };
  // A client may have died here.
  clear();
  const Write* current = &writes[0];
  try {
    KeyCreator trial;
    size_t made = 0;
    const auto make = [&](DWORD type) {
      const size_t i = made++;
      const std::string group = "/" + std::to_string(i / kKeysPerDirectory) + "/";
      return trial.create(*scratch + group + std::to_string(i), type).handle;
    };
    // For the directories above the keys, of which the trial's own stand for two.
    for (size_t i = 3; i < deepest; i++) make(TID_KEY);
    for (const Write& write : writes) {
      if (write.type == TID_KEY ? !write.creates() : !write.reallocates()) continue;
      current = &write;
      const DWORD type = write.type == TID_LINK ? TID_STRING : write.type;
      const HNDLE key = make(type);
      if (type == TID_KEY || write.newSize() <= static_cast<size_t>(rpc_tid_size(type))) continue;
      check(storeZeros(key, type, write.itemSize, write.newSize() / write.itemSize));
    }
  } catch (Failure& failure) {
    clear();
    failure.path = current->path;
    throw;
  }
  clear();
}

Key KeyCreator::create(std::string_view path, DWORD type) {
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
  const bool there = findChild(directory, name, key);
  if (there && status != DB_KEY_EXIST && status != DB_TYPE_MISMATCH) created.push_back(key.handle);
  if (status == DB_INVALID_PARAM && (type == TID_INT64 || type == TID_UINT64)) {
    throw Failure{status, "this MIDAS version does not allow 64-bit integers in the ODB"};
  }
  if (status != DB_KEY_EXIST) check(status);
  if (!there) throw Failure{DB_NO_KEY};
  if (session.remote && !keyArea.hasRoomAfter(key.handle)) {
    keyArea.overflow = path;
    throw Failure{DB_FULL};
  }
  return key;
}

bool KeyCreator::undo() {
  for (auto handle = created.rbegin(); handle != created.rend(); ++handle) {
    if (deleteKey(*handle) == DB_OPEN_RECORD) leftovers.push_back(*handle);
  }
  return leftovers.empty();
}

void KeyCreator::mendLeftovers() {
  const char zero[NAME_LENGTH] = "";
  for (HNDLE handle : leftovers) {
    KEY info;
    if (db_get_link(session.db, handle, &info) != DB_SUCCESS || info.total_size > 0) continue;
    if (info.type == TID_KEY || info.type == TID_LINK) continue;
    const INT size = info.type == TID_STRING ? sizeof zero : rpc_tid_size(info.type);
    db_set_data(session.db, handle, zero, size, 1, info.type);
  }
}
