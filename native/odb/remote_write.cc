// mserver has no conditional write: db_set_value() would cut an array down to one value, and make a
// key that was deleted. So every write is two steps, a check and then the change.
#include <strings.h>

#include <algorithm>
#include <unordered_map>

#include "remote_memory.h"
#include "write.h"

namespace remote {
namespace {

std::string_view directoryOf(std::string_view path) {
  return path.substr(0, std::max<size_t>(path.rfind('/'), 1));
}

std::optional<bool> overwriteOne(Write& write) {
  const std::optional<Value> known = recallValue(write.path);
  if (!known) return std::nullopt;
  write.key = known->key;
  if (!write.suitsKey()) return false;
  const std::string path(write.path);
  const INT status =
      db_set_value(session.db, 0, path.c_str(), write.data, write.bytes(), write.count, write.type);
  if (status != DB_SUCCESS) throw Failure{status, "", path};
  return true;
}

// The writes in the order of the tree's keys. Empty unless there is one for each key.
std::vector<Write*> inOrderOf(const Tree& tree, std::vector<Write>& writes) {
  if (tree.nodes.size() != writes.size() + 1) return {};
  std::vector<Write*> ordered;
  for (size_t i = 0; i < writes.size(); i++) {
    const std::string_view name = tree.nodes[i + 1].key.info.name;
    auto isNamed = [&](const Write& write) {
      const std::string_view own = write.path.substr(write.path.rfind('/') + 1);
      return own.size() == name.size() && strncasecmp(own.data(), name.data(), own.size()) == 0;
    };
    auto found = isNamed(writes[i]) ? writes.begin() + i
                                    : std::find_if(writes.begin(), writes.end(), isNamed);
    if (found == writes.end()) return {};
    ordered.push_back(&*found);
  }
  return ordered;
}

bool admit(const std::vector<Write>& writes) {
  for (const Write& write : writes) {
    if (!write.suitsKey()) return false;
    write.requireAccess();
  }
  return true;
}

// All of a directory's keys change under one lock.
bool overwriteTree(std::string_view path, const Tree& tree, const std::vector<Write*>& ordered,
                   const std::vector<Write>& writes) {
  std::string record;
  for (size_t i = 0; i < ordered.size(); i++) {
    ordered[i]->key = tree.nodes[i + 1].key;
    record.append(ordered[i]->data, ordered[i]->bytes());
  }
  return admit(writes) && writeTree(path, record);
}

// Gives each write its key, and the directory of the first with its number of keys.
std::optional<Tree::Node> findAll(std::vector<Write>& writes) {
  std::vector<Call> calls;
  if (!canTravelWhole(directoryOf(writes[0].path))) return std::nullopt;
  for (const Write& write : writes) {
    if (!canTravelWhole(write.path)) return std::nullopt;
    calls.push_back(askHandle(write.path));
  }
  calls.push_back(askHandle(directoryOf(writes[0].path)));
  std::vector<HNDLE> handles;
  for (const Reply& reply : exchange(calls)) handles.push_back(handleIn(reply));
  if (std::count(handles.begin(), handles.end(), 0) > 0) return std::nullopt;
  std::transform(handles.begin(), handles.end(), calls.begin(), askKey);
  calls.push_back(askSummary(handles.back()));
  const std::vector<Reply> replies = exchange(calls);
  for (size_t i = 0; i < writes.size(); i++) {
    const std::optional<Key> key = keyIn(replies[i], handles[i]);
    if (!key || key->info.type == TID_LINK || key->info.total_size == 0) return std::nullopt;
    writes[i].key = *key;
  }
  const std::optional<Key> directory = keyIn(replies[writes.size()], handles.back());
  if (!directory) return std::nullopt;
  return Tree::Node{*directory, summaryIn(replies.back()).length};
}

// Empty unless the writes' keys are all that the directory holds.
std::optional<Tree> treeOf(const Tree::Node& directory, const std::vector<Write>& writes) {
  const KEY& info = directory.key.info;
  if (info.type != TID_KEY || static_cast<size_t>(directory.children) != writes.size()) return {};
  std::unordered_map<HNDLE, const Key*> before;
  for (const Write& write : writes) {
    const KEY& own = write.key.info;
    if (own.parent_keylist != info.data || !(own.access_mode & MODE_READ)) return {};
    before[own.next_key] = &write.key;
  }
  Tree tree{std::vector<Tree::Node>(writes.size() + 1, directory)};
  HNDLE next = 0;
  for (size_t i = writes.size(); i > 0; i--) {
    if (!before[next]) return {};
    tree.nodes[i] = {*before[next]};
    next = before[next]->handle;
  }
  return tree;
}

std::optional<bool> overwriteMany(std::vector<Write>& writes) {
  const std::string_view path = directoryOf(writes[0].path);
  const bool siblings = std::all_of(writes.begin(), writes.end(), [&](const Write& write) {
    return directoryOf(write.path) == path;
  });
  if (const Tree* tree = siblings ? rememberedTree(path) : nullptr) {
    const std::vector<Write*> ordered = inOrderOf(*tree, writes);
    if (!ordered.empty() && recallTree(path)) return overwriteTree(path, *tree, ordered, writes);
  }
  const std::optional<Tree::Node> directory = findAll(writes);
  if (!directory) return std::nullopt;
  if (const std::optional<Tree> tree = siblings ? treeOf(*directory, writes) : std::nullopt) {
    const std::vector<Write*> ordered = inOrderOf(*tree, writes);
    rememberTree(path, *tree);
    if (!ordered.empty()) return overwriteTree(path, *tree, ordered, writes);
  }
  if (!admit(writes)) return false;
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
  return true;
}

}  // namespace

std::optional<bool> overwrite(std::vector<Write>& writes) {
  for (const Write& write : writes) {
    if (write.creates() || write.type == TID_KEY || write.type == TID_LINK || write.index >= 0 ||
        write.count != write.foundLength || write.itemSize != write.foundItemSize) {
      return std::nullopt;
    }
  }
  if (writes.size() == 1) return overwriteOne(writes[0]);
  if (writes.empty() || !canPipeline()) return std::nullopt;
  return overwriteMany(writes);
}

}  // namespace remote
