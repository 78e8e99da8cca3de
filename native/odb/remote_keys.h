// Through mserver: asks about many keys in one round trip. All need remote::canPipeline().
#pragma once

#include <optional>
#include <vector>

#include "../remote/pipeline.h"
#include "keys.h"

namespace remote {

// What db_get_key_info() tells. Unlike the other calls, it logs no error for a key that has gone.
struct Summary {
  std::string name;
  DWORD type;
  // For a directory, the number of its keys.
  INT length;
  INT itemSize;
};

inline Call askHandle(std::string_view path) { return call(RPC_DB_FIND_LINK, session.db, 0, path); }
inline Call askKey(HNDLE key) { return call(RPC_DB_GET_LINK, session.db, key); }
inline Call askChild(HNDLE directory, INT position) {
  return call(RPC_DB_ENUM_LINK, session.db, directory, position);
}
inline Call askSummary(HNDLE key) {
  return call(RPC_DB_GET_KEY_INFO, session.db, key, 2 * NAME_LENGTH);
}
// With room to spare, since mserver logs an error if the key has outgrown it.
inline Call askData(const Key& key) {
  return call(RPC_DB_GET_DATA, session.db, key.handle, 2 * key.bytes() + 256, key.info.type);
}

// 0 for none.
HNDLE handleIn(const Reply& reply);
std::optional<Key> keyIn(const Reply& reply, HNDLE handle);
Summary summaryIn(const Reply& reply);

}  // namespace remote
