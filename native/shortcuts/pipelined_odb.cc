// The ODB through mserver, with calls of our own: many keys for each round trip, and a directory's
// data as one record, which mserver reads or writes under one lock.
#include <algorithm>
#include <unordered_map>
#include <utility>

#include "../odb/remote_odb.h"
#include "pipeline.h"
#include "shortcuts.h"

namespace {

using namespace pipeline;

// A record without padding.
constexpr INT kPacked = 1;
// mserver's work on a record, under the lock, doubles with each level that a key lies down.
constexpr int kDeepestRecord = 20;
constexpr size_t kMostRecordSteps = 1 << kDeepestRecord;

HNDLE handleIn(const Reply& reply) { return reply.status == DB_SUCCESS ? reply.at<HNDLE>(0) : 0; }

std::vector<Call> askKeys(const std::vector<HNDLE>& handles) {
  std::vector<Call> calls;
  for (HNDLE handle : handles) calls.push_back(call(RPC_DB_GET_LINK, session.db, handle));
  return calls;
}

// Empty for a key that has gone.
std::optional<Key> keyIn(const Reply& reply, HNDLE handle) {
  if (reply.status != DB_SUCCESS) return std::nullopt;
  return Key{handle, reply.at<KEY>(0)};
}

// A record has no names or types, so it is right only if its keys are still as they were listed.
// The first of `tree` is the directory.
bool unchanged(const std::vector<Key>& tree) {
  std::vector<HNDLE> handles;
  for (const Key& key : tree) handles.push_back(key.handle);
  const std::vector<Reply> now = exchange(askKeys(handles));
  for (size_t i = 0; i < tree.size(); i++) {
    if (now[i].status != DB_SUCCESS) return false;
    const KEY a = tree[i].info, b = now[i].at<KEY>(0);
    if (a.type != b.type || a.num_values != b.num_values || a.item_size != b.item_size ||
        a.parent_keylist != b.parent_keylist || (a.type == TID_KEY && a.data != b.data) ||
        (i > 0 && a.next_key != b.next_key) || strcmp(a.name, b.name) != 0 ||
        !(b.access_mode & MODE_READ)) {
      return false;
    }
  }
  return true;
}

bool hasOwnData(const Key& key) {
  return key.info.type != TID_LINK && key.element < 0 && key.info.total_size > 0;
}

// False leaves it to a read of each key.
bool readRecord(const std::vector<Listed>& listing, char* to) {
  std::vector<Key> tree;
  size_t steps = 0, bytes = 0;
  for (const Listed& listed : listing) {
    steps += size_t{1} << std::min(listed.depth, kDeepestRecord);
    if (steps > kMostRecordSteps || !hasOwnData(listed.key)) return false;
    tree.push_back(listed.key);
    bytes += listed.bytes;
  }
  // On its own first, since mserver logs an error for a record of another size.
  const HNDLE top = tree[0].handle;
  const Reply size = exchange({call(RPC_DB_GET_RECORD_SIZE, session.db, top, kPacked)})[0];
  if (size.status != DB_SUCCESS || size.at<DWORD>(0) != bytes || bytes == 0) return false;
  const Reply read = exchange({call(RPC_DB_GET_RECORD, session.db, top, bytes, kPacked)})[0];
  if (read.status != DB_SUCCESS || read.array().size() != bytes || !unchanged(tree)) return false;
  std::string_view left = read.array();
  for (const Listed& listed : listing) left.remove_prefix(left.copy(to + listed.at, listed.bytes));
  return true;
}

struct Directory {
  Key key;
  HNDLE firstChild;
};

// The writes in ODB order. Empty unless their keys are all that the directory holds.
std::vector<const Write*> asRecord(const Directory& directory, const std::vector<Write>& writes) {
  std::unordered_map<HNDLE, const Write*> before;
  for (const Write& write : writes) {
    const KEY& own = write.key.info;
    if (own.parent_keylist != directory.key.info.data || !(own.access_mode & MODE_READ)) return {};
    before[own.next_key] = &write;
  }
  std::vector<const Write*> ordered(writes.size());
  HNDLE next = 0;
  for (size_t i = writes.size(); i-- > 0; next = ordered[i]->key.handle) {
    if (!(ordered[i] = before[next])) return {};
  }
  return next == directory.firstChild ? ordered : std::vector<const Write*>{};
}

bool writeRecord(const Key& directory, const std::vector<const Write*>& ordered) {
  std::vector<Key> tree{directory};
  std::string record;
  for (const Write* write : ordered) {
    tree.push_back(write->key);
    record.append(write->data, write->bytes());
  }
  const Array data{record.data(), record.size()};
  const Call set = call(RPC_DB_SET_RECORD, session.db, directory.handle, data, data.size, kPacked);
  return exchange({set})[0].status == DB_SUCCESS && unchanged(tree);
}

void writeEach(const std::vector<Write>& writes) {
  std::vector<Call> calls;
  for (const Write& write : writes) {
    calls.push_back(call(RPC_DB_SET_DATA, session.db, write.key.handle,
                         Array{write.data, write.bytes()}, write.bytes(), write.count, write.type));
  }
  const std::vector<Reply> replies = exchange(calls);
  for (size_t i = 0; i < writes.size(); i++) {
    const INT status = replies[i].status;
    if (status != DB_SUCCESS) throw Failure{status, "", std::string(writes[i].path)};
  }
}

class PipelinedOdb : public RemoteOdb {
  void forEachChild(const Key& directory, const std::function<void(const Key&)>& visit) override {
    std::vector<HNDLE> handles;
    for (size_t asked = 0; handles.size() == asked;) {
      std::vector<Call> calls;
      while (calls.size() < kCallsPerRound) {
        calls.push_back(call(RPC_DB_ENUM_LINK, session.db, directory.handle, asked++));
      }
      for (const Reply& reply : exchange(calls)) {
        if (reply.status == DB_NO_MORE_SUBKEYS) break;
        check(reply.status);
        handles.push_back(handleIn(reply));
      }
    }
    std::unordered_map<HNDLE, std::optional<Key>> found;
    const std::vector<Reply> keys = exchange(askKeys(handles));
    for (size_t i = 0; i < keys.size(); i++) found[handles[i]] = keyIn(keys[i], handles[i]);
    // The keys' own chain decides, since another client may have changed the directory meanwhile.
    for (HNDLE next = handles.empty() ? 0 : handles[0]; next;) {
      const std::optional<Key> known = std::exchange(found[next], std::nullopt);
      const Key child = known ? *known : keyAt(next);
      next = child.info.next_key;
      visit(child);
    }
  }

  void fetch(const std::vector<Listed>& listing, bool wholeTree, char* to) override {
    if (listing.size() < 3) return RemoteOdb::fetch(listing, wholeTree, to);
    if (wholeTree && readRecord(listing, to)) return;
    std::vector<Listed> asked, others;
    std::vector<Call> calls;
    for (const Listed& listed : listing) {
      const Key& key = listed.key;
      const bool ask = listed.bytes > 0 && hasOwnData(key);
      (ask ? asked : others).push_back(listed);
      // With room to spare, since mserver logs an error if the key has outgrown it.
      const size_t room = 2 * listed.bytes + 256;
      if (ask) calls.push_back(call(RPC_DB_GET_DATA, session.db, key.handle, room, key.info.type));
    }
    const std::vector<Reply> replies = exchange(calls);
    for (size_t i = 0; i < replies.size(); i++) {
      const INT status = replies[i].status;
      if (status == DB_NO_ACCESS) throw Failure{status, "", pathOf(asked[i].key.handle)};
      check(status);
      if (replies[i].array().size() != asked[i].bytes) throw Failure{DB_TRUNCATED};
      replies[i].array().copy(to + asked[i].at, asked[i].bytes);
    }
    RemoteOdb::fetch(others, false, to);
  }

  // Gives each write its key, and returns the directory of the first.
  std::optional<Directory> findAll(std::vector<Write>& writes) {
    std::vector<std::string_view> paths;
    for (const Write& write : writes) paths.push_back(write.path);
    paths.push_back(paths[0].substr(0, std::max<size_t>(paths[0].rfind('/'), 1)));
    std::vector<Call> calls;
    for (std::string_view path : paths) {
      Key seen;
      if (!canTravelWhole(path) && !(findKey(path, false, seen) && canTravelWhole(path))) return {};
      calls.push_back(call(RPC_DB_FIND_LINK, session.db, 0, path));
    }
    std::vector<HNDLE> handles;
    for (const Reply& reply : exchange(calls)) handles.push_back(handleIn(reply));
    if (std::count(handles.begin(), handles.end(), 0) > 0) return {};
    calls = askKeys(handles);
    calls.push_back(call(RPC_DB_ENUM_LINK, session.db, handles.back(), 0));
    const std::vector<Reply> replies = exchange(calls);
    for (size_t i = 0; i < writes.size(); i++) {
      const std::optional<Key> key = keyIn(replies[i], handles[i]);
      if (!key || !hasOwnData(*key)) return {};
      writes[i].key = *key;
    }
    const std::optional<Key> directory = keyIn(replies[writes.size()], handles.back());
    if (!directory) return {};
    return Directory{*directory, handleIn(replies.back())};
  }

  // mserver has no conditional write, so the keys are checked first and changed after.
  std::optional<bool> overwrite(std::vector<Write>& writes) override {
    const auto keepsShape = [](const Write& write) {
      return !write.creates() && write.type != TID_KEY && write.type != TID_LINK &&
             write.index < 0 && write.count == write.foundLength &&
             write.itemSize == write.foundItemSize;
    };
    if (writes.size() < 2 || !std::all_of(writes.begin(), writes.end(), keepsShape)) return {};
    const std::optional<Directory> directory = findAll(writes);
    if (!directory) return {};
    for (const Write& write : writes) {
      if (!write.suitsKey()) return false;
      write.requireAccess();
    }
    const std::vector<const Write*> ordered = asRecord(*directory, writes);
    if (!ordered.empty()) return writeRecord(directory->key, ordered);
    writeEach(writes);
    return true;
  }
};

}  // namespace

std::unique_ptr<OdbAccess> shortcuts::pipelinedOdb() {
  return available() ? std::make_unique<PipelinedOdb>() : nullptr;
}
