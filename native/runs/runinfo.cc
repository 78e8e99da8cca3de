#include "runinfo.h"

#include <algorithm>

#include "../odb/keys.h"

namespace {

std::string hidden(const std::string& name) { return "No " + name; }

HNDLE find(HNDLE directory, const std::string& path) {
  HNDLE key = 0;
  return db_find_key(session.db, directory, path.c_str(), &key) == DB_SUCCESS ? key : 0;
}

std::string readText(const char* path, HNDLE directory) {
  char text[HOST_NAME_LENGTH + 1] = "";
  INT size = sizeof text - 1;
  db_get_value(session.db, directory, path, text, &size, TID_STRING, FALSE);
  return text;
}

// MIDAS keeps a client's entry read-only between changes.
class OwnEntry {
 public:
  OwnEntry() { allow(MODE_READ | MODE_WRITE | MODE_DELETE); }
  ~OwnEntry() { allow(MODE_READ); }

 private:
  static void allow(WORD mode) { db_set_mode(session.db, session.clientKey, mode, TRUE); }
  OdbLock lock;
};

}  // namespace

INT readWord(const char* path, HNDLE directory) {
  OdbLock lock;
  const HNDLE key = find(directory, path);
  KEY info;
  INT value = 0, size = sizeof value;
  if (!key || db_get_key(session.db, key, &info) != DB_SUCCESS) return 0;
  if (info.type != TID_INT32 && info.type != TID_UINT32) return 0;
  db_get_data_index(session.db, key, &value, &size, 0, info.type);
  return value;
}

void writeWord(const char* path, INT value) {
  db_set_value(session.db, 0, path, &value, sizeof value, 1, TID_INT32);
}

std::vector<Call> callsOf(int transition) {
  OdbLock lock;
  const HNDLE list = find(0, transition == TR_STARTABORT ? "/System/Transition/TR_STARTABORT"
                                                         : "/System/Transition/Clients");
  const DWORD start = readWord("/System/Transition/start_time");
  std::vector<Call> calls;
  HNDLE entry;
  for (int i = 0; list && db_enum_key(session.db, list, i, &entry) == DB_SUCCESS; i++) {
    // Under a watch on /System, the entries of earlier transitions stay.
    if (static_cast<INT>(static_cast<DWORD>(readWord("init_time", entry)) - start) < 0) continue;
    const INT status = readWord("status", entry);
    calls.push_back({readText("client_name", entry), readText("host_name", entry),
                     readWord("port", entry), readWord("sequence_number", entry),
                     readWord("connect_start_time", entry) != 0, status != 0,
                     status != 0 && status != SUCCESS});
  }
  std::stable_sort(calls.begin(), calls.end(),
                   [](const Call& a, const Call& b) { return a.sequence < b.sequence; });
  return calls;
}

void hideOwnKey(const std::string& name) {
  OwnEntry entry;
  const HNDLE key = find(session.clientKey, name);
  if (key && deleteKey(key) == DB_OPEN_RECORD) db_rename_key(session.db, key, hidden(name).c_str());
}

void restoreOwnKey(const std::string& name) {
  OdbLock lock;
  const HNDLE key = find(session.clientKey, hidden(name));
  if (key) db_rename_key(session.db, key, name.c_str());
}

void writeOwnKey(const std::string& name, const std::vector<INT>& values) {
  OwnEntry entry;
  restoreOwnKey(name);
  check(db_set_value(session.db, session.clientKey, name.c_str(), values.data(),
                     values.size() * sizeof(INT), values.size(), TID_INT32));
}
