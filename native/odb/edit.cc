// Changes to the ODB's structure. Each acts on a link itself, never on its target.
#include "../core/binding.h"
#include "keys.h"

namespace {

// db_delete_key() finds a protected or watched key only after deleting its siblings, and then
// leaves a watched one orphaned.
void requireDeletable(const Key& key) {
  if (key.info.notify_count > 0) throw Failure{DB_OPEN_RECORD};
  if (!(key.info.access_mode & MODE_DELETE)) throw Failure{DB_NO_ACCESS};
  if (key.info.type == TID_KEY) forEachChild(key, requireDeletable);
}

// remove(path)
Napi::Value removeKey(Args args) {
  const PathArg path(args.Env(), args[0]);
  {
    OdbLock lock;
    const Key key = requireKey(path, false);
    requireDeletable(key);
    check(deleteKey(key.handle));
  }
  return args.Env().Undefined();
}

// rename(path, name)
Napi::Value renameKey(Args args) {
  const PathArg path(args.Env(), args[0]);
  const std::string name = textArg(args, 1);
  {
    OdbLock lock;
    const Key key = requireKey(path, false);
    if (!(key.info.access_mode & MODE_WRITE)) throw Failure{DB_NO_ACCESS};
    // db_rename_key() would make two keys of one name.
    const std::string_view full = path;
    Key twin;
    if (findChild(requireKey(full.substr(0, full.rfind('/')), true), name, twin) &&
        twin.handle != key.handle) {
      throw Failure{DB_KEY_EXIST};
    }
    check(db_rename_key(session.db, key.handle, name.c_str()));
  }
  return args.Env().Undefined();
}

// reorder(path, position)
Napi::Value reorderKey(Args args) {
  const PathArg path(args.Env(), args[0]);
  const int position = intArg(args, 1);
  {
    OdbLock lock;
    const Key key = requireKey(path, false);
    const std::string_view full = path;
    int siblings = 0;
    forEachChild(requireKey(full.substr(0, full.rfind('/')), true),
                 [&](const Key&) { siblings++; });
    // db_reorder_key() loses an only child and writes into the ODB's header.
    if (siblings > 1) check(db_reorder_key(session.db, key.handle, position));
  }
  return args.Env().Undefined();
}

}  // namespace

void exportOdbEdit(Napi::Object exports) {
  exportConnected<removeKey>(exports, "remove");
  exportConnected<renameKey>(exports, "rename");
  exportConnected<reorderKey>(exports, "reorder");
}
