#include "key_creator.h"

#include <algorithm>
#include <map>
#include <utility>

#include "access.h"

namespace {

constexpr size_t kKeyBytes = ALIGN8(sizeof(KEY)) + ALIGN8(sizeof(KEYLIST));
// Creating a key searches its directory.
constexpr size_t kKeysPerDirectory = 100;

// What it takes to fill an empty directory with 10,000 keys.
constexpr size_t kMostComparisons = 10'000 * 10'000 / 2;

bool isWatched(Key key) {
  for (HNDLE parent = 0; key.info.notify_count == 0; key = keyAt(parent)) {
    if (!key.info.parent_keylist) return false;
    check(db_get_parent(session.db, key.handle, &parent));
  }
  return true;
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

void KeyCreator::requireQuick(const std::vector<Write>& writes) const {
  if (writes.size() <= kKeysPerDirectory) return;
  std::map<std::string_view, size_t> sizes;
  size_t comparisons = 0;
  for (const Write& write : writes) {
    if (!write.creates()) continue;
    const std::string_view above = write.path.substr(0, write.path.rfind('/'));
    const auto [size, first] = sizes.try_emplace(above, 0);
    if (Key found; first && findKey(above, true, found)) size->second = countKeys(found);
    if (write.type == TID_KEY) sizes.try_emplace(write.path, 0);
    if ((comparisons += size->second++) <= kMostComparisons) continue;
    throw Failure{DB_OUT_OF_RANGE,
                  "creating so many keys would hold the ODB's lock for too long: one write can "
                  "fill a directory with 10,000 at most, so use smaller directories",
                  std::string(above)};
  }
}

void KeyCreator::requireRoom(const std::vector<Write>& writes) const {
  size_t keys = 0, data = 0;
  for (const Write& write : writes) {
    if (write.creates()) keys += kKeyBytes;
    const size_t old = write.creates() || write.type == TID_KEY ? 0 : write.key.bytes();
    if (write.newSize() > old) data += align8(write.newSize() - old);
  }
  odb->requireRoom(keys ? keys + deepest * kKeyBytes + kReserve : 0, data ? data + kReserve : 0);
  if (belowWatch) rehearse(writes);
}

// Only creating keys shows whether free space is in one piece, and whether a type is allowed. So
// keys of the same types and sizes are made where they can be deleted again.
void KeyCreator::rehearse(const std::vector<Write>& writes) const {
  const std::optional<std::string> scratch = scratchPath();
  Key found;
  if (!scratch) {
    if (odb->overflow.empty() || !findKey(odb->overflow, false, found)) return;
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
  if (!odb->hasRoomAfter(key.handle)) {
    odb->overflow = path;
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
