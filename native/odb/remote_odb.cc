#include "remote_odb.h"

#include <limits>

namespace {

constexpr size_t kMostRemembered = 20000;
// db_get_value() carries its whole buffer to mserver as well as back.
constexpr size_t kLargestValue = 8 * 1024;

// This call checks no more of a handle than that it lies in the area of keys.
bool inKeyArea(HNDLE offset) {
  DWORD age;
  return db_get_key_time(session.db, offset, &age) == DB_SUCCESS;
}

}  // namespace

// mserver cannot tell the free space. But handles are offsets, and keys fill their area from its
// start. The data area follows, and usually starts with the data of the first key that a client
// creates. mserver confirms that, or else is asked for each key. If it can do neither, the guess
// stands.
bool RemoteOdb::hasRoomAfter(HNDLE key) {
  if (!canAskArea) {
    Key first;
    const bool found = findKey("/Experiment/ODB timeout", true, first);
    const HNDLE likelyEnd = found ? first.info.data : std::numeric_limits<HNDLE>::max();
    const HNDLE nearEnd = likelyEnd - kReserve / 4;
    canAskArea = inKeyArea(key + 8);
    if (!*canAskArea || (found && inKeyArea(nearEnd))) reached = nearEnd;
  }
  const HNDLE wanted = key + kReserve;
  if (wanted > reached && *canAskArea && inKeyArea(wanted)) reached = wanted;
  return wanted <= reached;
}

std::optional<size_t> RemoteOdb::targetBytesAbove(std::string_view path) {
  path = path.substr(0, path.rfind('/'));
  if (path.empty()) return 0;
  std::lock_guard lock(mutex);
  const auto found = directories.find(path);
  return found == directories.end() ? std::nullopt : std::optional(found->second);
}

bool RemoteOdb::canTravelWhole(std::string_view path) {
  const std::optional<size_t> added = targetBytesAbove(path);
  return added && *added + path.size() < MAX_ODB_PATH;
}

size_t RemoteOdb::leap(std::string_view path, size_t& targetBytes) {
  if (!isAscii(path)) return 0;
  while (!path.empty() && !canTravelWhole(path)) {
    const size_t slash = path.rfind('/');
    path = path.substr(0, slash == path.npos ? 0 : slash);
  }
  targetBytes += targetBytesAbove(path).value_or(0);
  return path.size();
}

void RemoteOdb::noteDirectory(std::string_view path, size_t targetBytes) {
  std::lock_guard lock(mutex);
  if (directories.size() >= kMostRemembered) directories.clear();
  directories[std::string(path)] = targetBytes;
}

// The size of a reply tells a number array's length, but not how strings divide it.
void RemoteOdb::noteKey(std::string_view path, const Key& key) {
  if (numbers.size() >= kMostRemembered) numbers.clear();
  if (key.info.item_size == rpc_tid_size(key.info.type) && key.element < 0 && key.bytes() > 0 &&
      key.bytes() <= kLargestValue && canTravelWhole(path)) {
    numbers[std::string(path)] = key;
  } else {
    numbers.erase(std::string(path));
  }
}

std::optional<Value> RemoteOdb::recall(std::string_view path) {
  const auto found = numbers.find(path);
  if (found == numbers.end()) return std::nullopt;
  KEY& info = found->second.info;
  // With room to spare, since mserver logs an error if the key has outgrown it.
  std::string data(align8(2 * found->second.bytes() + 256), 0);
  INT size = data.size();
  const INT status =
      db_get_value(session.db, 0, found->first.c_str(), data.data(), &size, info.type, FALSE);
  if (status != DB_SUCCESS || size <= 0 || static_cast<size_t>(size) > kLargestValue) {
    numbers.erase(found);
    return std::nullopt;
  }
  data.resize(size);
  info.num_values = size / info.item_size;
  return Value{found->second, std::move(data)};
}

// After our own changes of structure, about which mserver would log a wrong assumption.
void RemoteOdb::forgetKeys() {
  numbers.clear();
  std::lock_guard lock(mutex);
  directories.clear();
}
