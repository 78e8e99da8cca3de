// Changes to the ODB's structure. Each acts on a link itself, never on its target.
#include "../core/binding.h"
#include "access.h"

namespace {

// db_delete_key() finds a protected or watched key only after deleting its siblings, and then
// leaves a watched one orphaned.
void requireDeletable(const Key& key) {
  if (key.info.notify_count > 0) throw Failure{DB_OPEN_RECORD};
  if (!(key.info.access_mode & MODE_DELETE)) throw Failure{DB_NO_ACCESS};
  if (key.info.type == TID_KEY) odb->forEachChild(key, requireDeletable);
}

// remove(path)
Napi::Value removeKey(Args args) {
  const PathArg path(args.Env(), args[0]);
  {
    OdbLock lock;
    const Key key = requireKey(path, false);
    requireDeletable(key);
    odb->forgetKeys();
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
    odb->forgetKeys();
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
    if (!(key.info.access_mode & MODE_WRITE)) throw Failure{DB_NO_ACCESS};
    int siblings = 0;
    odb->forEachChild(requireKey(full.substr(0, full.rfind('/')), true),
                      [&](const Key&) { siblings++; });
    // db_reorder_key() loses an only child and writes into the ODB's header.
    if (siblings > 1) check(db_reorder_key(session.db, key.handle, position));
  }
  return args.Env().Undefined();
}

// db_set_mode() would follow links out of the directory, and round a circle.
void changeMode(const Key& key, bool writable) {
  if (key.info.type == TID_LINK) return;
  if (key.info.type == TID_KEY) {
    odb->forEachChild(key, [&](const Key& child) { changeMode(child, writable); });
  }
  constexpr WORD kChanges = MODE_WRITE | MODE_DELETE;
  const WORD mode = (key.info.access_mode & ~kChanges) | (writable ? kChanges : 0);
  check(db_set_mode(session.db, key.handle, mode, FALSE));
}

// setWritable(path, writable). Unlike the others, it acts on a link's target.
Napi::Value setWritable(Args args) {
  const PathArg path(args.Env(), args[0]);
  const bool writable = boolArg(args, 1);
  {
    OdbLock lock;
    changeMode(requireKey(path, true), writable);
  }
  return args.Env().Undefined();
}

}  // namespace

void exportOdbEdit(Napi::Object exports) {
  exportConnected<removeKey>(exports, "remove");
  exportConnected<renameKey>(exports, "rename");
  exportConnected<reorderKey>(exports, "reorder");
  exportConnected<setWritable>(exports, "setWritable");
}
