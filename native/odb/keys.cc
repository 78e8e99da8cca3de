#include "keys.h"

#include <algorithm>
#include <cstdlib>

#include "../core/text.h"
#include "access.h"

namespace {

// db_find_key() follows links without a limit and overflows the stack on a circle.
constexpr int kMostLinks = 32;

// The links that a lookup has followed.
struct Trail {
  int links = 0;
  size_t targetBytes = 0;
};

bool walk(std::string_view path, bool followLast, Key& key, Trail& trail);

bool findLink(HNDLE directory, std::string_view path, Key& key) {
  char name[MAX_ODB_PATH];
  if (path.size() >= sizeof name) return false;
  name[path.copy(name, path.size())] = 0;
  INT status = db_find_link(session.db, directory, name, &key.handle);
  if (status == DB_NO_KEY) return false;
  check(status);
  check(db_get_link(session.db, key.handle, &key.info));
  key.element = -1;
  return true;
}

// A name that is not found in UTF-8 may be stored in Latin-1.
bool findName(HNDLE directory, std::string_view name, Key& key) {
  if (findLink(directory, name, key)) return true;
  const std::string latin1 = toLatin1(name);
  return !latin1.empty() && findLink(directory, latin1, key);
}

void follow(Key& key, Trail& trail) {
  if (key.info.type != TID_LINK) return;
  std::string target(key.bytes(), 0);
  check(readData(key, target.data()));
  target = target.c_str();
  trail.targetBytes += target.size();
  if (++trail.links > kMostLinks) throw Failure{DB_INVALID_LINK, "the links form a circle"};
  std::string_view path = target;
  int element = -1;
  size_t bracket = path.rfind('[');
  if (bracket != path.npos && path.back() == ']') {
    element = std::atoi(&target[bracket + 1]);
    path = path.substr(0, bracket);
  }
  if (path.empty() || !walk(path, true, key, trail) ||
      (element >= 0 && (key.info.type == TID_KEY || element >= key.length()))) {
    throw Failure{DB_INVALID_LINK, "the link's target " + toUtf8(target, '/') + " does not exist"};
  }
  if (key.element < 0) key.element = element;
}

bool walk(std::string_view path, bool followLast, Key& key, Trail& trail) {
  const size_t bytesBefore = trail.targetBytes;
  const bool root = path.find_first_not_of('/') == path.npos;
  size_t done = root ? path.size() : odb->leap(path, trail.targetBytes);
  const auto noteDirectory = [&] {
    if (key.info.type != TID_KEY) return;
    odb->noteDirectory(path.substr(0, done), trail.targetBytes - bytesBefore);
  };
  key.handle = 0;
  if ((root || done > 0) && !findLink(0, path.substr(0, done), key)) return false;
  for (size_t start; (start = path.find_first_not_of('/', done)) != path.npos;) {
    if (key.handle) {
      follow(key, trail);
      if (key.info.type != TID_KEY) return false;
      noteDirectory();
    }
    done = std::min(path.find('/', start), path.size());
    if (!findName(key.handle, path.substr(start, done - start), key)) return false;
  }
  if (followLast) follow(key, trail);
  noteDirectory();
  return true;
}

// MIDAS dropped the third argument in November 2025; overloading picks the form that compiles.
template <typename Handle>
auto callDelete(Handle handle, int) -> decltype(db_delete_key(session.db, handle, FALSE)) {
  return db_delete_key(session.db, handle, FALSE);
}

template <typename Handle>
INT callDelete(Handle handle, long) {
  return db_delete_key(session.db, handle);
}

}  // namespace

Key keyAt(HNDLE handle) {
  Key key;
  key.handle = handle;
  check(db_get_link(session.db, handle, &key.info));
  return key;
}

bool findKey(std::string_view path, bool followLast, Key& key) {
  Trail trail;
  return walk(path, followLast, key, trail);
}

bool findChild(const Key& directory, std::string_view name, Key& key) {
  return directory.info.type == TID_KEY && findName(directory.handle, name, key);
}

void followLink(Key& key) {
  Trail trail;
  follow(key, trail);
}

Key requireKey(std::string_view path, bool followLast) {
  Key key;
  if (!findKey(path, followLast, key)) throw Failure{DB_NO_KEY};
  return key;
}

size_t countKeys(const Key& directory) {
  char name[2 * NAME_LENGTH];
  INT type = 0, count = 0, itemSize = 0;
  check(db_get_key_info(session.db, directory.handle, name, sizeof name, &type, &count, &itemSize));
  return type == TID_KEY ? count : 0;
}

INT readData(const Key& key, void* to) {
  INT size = key.bytes();
  const DWORD type = key.info.type;
  // A key that a failed write left without storage would be read from the ODB's header.
  if (size == 0 || key.info.total_size == 0) {
    memset(to, 0, size);
    return size == 0 ? DB_SUCCESS : DB_CORRUPTED;
  }
  INT status = type == TID_LINK ? db_get_link_data(session.db, key.handle, to, &size, type)
               : key.element >= 0
                   ? db_get_data_index(session.db, key.handle, to, &size, key.element, type)
                   : db_get_data(session.db, key.handle, to, &size, type);
  // Through mserver, another client can resize the key between two of our calls.
  return status == DB_SUCCESS && static_cast<size_t>(size) != key.bytes() ? DB_TRUNCATED : status;
}

std::string pathOf(HNDLE handle) {
  char path[MAX_ODB_PATH] = "";
  check(db_get_path(session.db, handle, path, sizeof path));
  return toUtf8(path, '/');
}

std::string storedSpelling(std::string_view path) {
  if (isAscii(path)) return std::string(path);
  const size_t slash = path.rfind('/');
  if (slash == path.npos) return std::string(path);
  const size_t end = std::min(path.find('[', slash), path.size());
  std::string name(path.substr(slash + 1, end - slash - 1));
  Key key;
  if (findKey(path.substr(0, end), false, key) && !isUtf8(key.info.name)) name = key.info.name;
  return storedSpelling(path.substr(0, slash)) + "/" + name + std::string(path.substr(end));
}

INT deleteKey(HNDLE handle) { return callDelete(handle, 0); }
