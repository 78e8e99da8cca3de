#include "keys.h"

#include <algorithm>
#include <cstdlib>
#include <map>
#include <mutex>

#include "../core/parts.h"
#include "../core/text.h"

namespace {

// db_find_key() follows links without a limit and overflows the stack on a circle.
constexpr int kMostLinks = 32;

constexpr size_t kMostDirectories = 20000;

// The links that a lookup has followed.
struct Trail {
  int links = 0;
  size_t targetBytes = 0;
};

// Through mserver: the directories that were found name by name, each with the bytes of the link
// targets on its way.
class Directories : Part {
 public:
  void note(std::string_view path, size_t targetBytes) {
    std::lock_guard lock(mutex);
    if (known.size() >= kMostDirectories) known.clear();
    known[std::string(path)] = targetBytes;
  }
  std::optional<size_t> targetBytesTo(std::string_view path) {
    if (path.empty()) return 0;
    std::lock_guard lock(mutex);
    const auto found = known.find(path);
    return found == known.end() ? std::nullopt : std::optional(found->second);
  }
  void forget() override {
    std::lock_guard lock(mutex);
    known.clear();
  }

 private:
  std::mutex mutex;
  std::map<std::string, size_t, std::less<>> known;
};
auto& directories = immortal<Directories>();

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

bool isAscii(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](unsigned char byte) { return byte < 0x80; });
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

// How much of the path is looked up in one call. A round trip for each name would cost too much.
size_t firstLeap(std::string_view path) {
  if (path.find_first_not_of('/') == path.npos) return path.size();
  if (!session.remote || !isAscii(path)) return 0;
  while (!path.empty() && !canTravelWhole(path)) {
    const size_t slash = path.rfind('/');
    path = path.substr(0, slash == path.npos ? 0 : slash);
  }
  return path.size();
}

bool walk(std::string_view path, bool followLast, Key& key, Trail& trail) {
  const size_t bytesBefore = trail.targetBytes;
  size_t done = firstLeap(path);
  const auto noteDirectory = [&] {
    if (!session.remote || key.info.type != TID_KEY) return;
    directories.note(path.substr(0, done), trail.targetBytes - bytesBefore);
  };
  key.handle = 0;
  if (done > 0 || path.empty()) {
    const std::string_view leap = path.substr(0, done);
    if (!findLink(0, leap, key)) return false;
    if (session.remote) {
      trail.targetBytes += directories.targetBytesTo(leap.substr(0, leap.rfind('/'))).value_or(0);
    }
  }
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

bool canTravelWhole(std::string_view path) {
  const std::optional<size_t> added = directories.targetBytesTo(path.substr(0, path.rfind('/')));
  return added && *added + path.size() < MAX_ODB_PATH;
}

void forgetDirectories() { directories.forget(); }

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
