#include "../core/parts.h"
#include "../shortcuts/shortcuts.h"
#include "remote_odb.h"

// db_enum_link() counts from the start at each call, so the keys' own chain is followed.
void OdbAccess::forEachChild(const Key& directory, const std::function<void(const Key&)>& visit) {
  HNDLE handle = 0;
  const INT status = db_enum_link(session.db, directory.handle, 0, &handle);
  if (status == DB_NO_MORE_SUBKEYS) return;
  check(status);
  while (handle) {
    const Key child = keyAt(handle);
    handle = child.info.next_key;
    visit(child);
  }
}

void OdbAccess::fetch(const std::vector<Listed>& listing, bool, char* to) {
  for (const Listed& listed : listing) {
    const INT status = listed.bytes > 0 ? readData(listed.key, to + listed.at) : DB_SUCCESS;
    if (status != DB_SUCCESS) throw Failure{status, "", pathOf(listed.key.handle)};
  }
}

void OdbAccess::requireRoom(size_t keys, size_t data) {
  INT freeKeys = 0, freeData = 0;
  check(db_get_free_mem(session.db, &freeKeys, &freeData));
  if (keys > static_cast<size_t>(freeKeys) || data > static_cast<size_t>(freeData)) {
    throw Failure{DB_FULL};
  }
}

namespace {

struct Choice : Part {
  void choose() override {
    odb = session.remote ? shortcuts::pipelinedOdb() : std::make_unique<OdbAccess>();
    if (!odb) odb = std::make_unique<RemoteOdb>();
  }
} part;

}  // namespace
