#include "remote_memory.h"

#include <map>

#include "../core/parts.h"

namespace remote {
namespace {

// db_get_value() carries its whole buffer to mserver as well as back.
constexpr size_t kLargestValue = 8 * 1024;
constexpr size_t kMostKeys = 50000;
// A record without padding.
constexpr INT kPacked = 1;
// A tree confirmed this recently is unlikely to have lost keys, which is all that the probe is for.
constexpr auto kFresh = 20ms;

struct KnownValue {
  Key key;
  // mserver logs an error if the key has outgrown this.
  size_t room = 0;
};

struct Memory {
  std::map<std::string, KnownValue, std::less<>> values;
  std::map<std::string, Tree, std::less<>> trees;
  size_t keys = 0;
};
auto& memory = immortal<Memory>();

void makeRoom(size_t keys) {
  if (memory.keys + keys > kMostKeys) forgetKeys();
  memory.keys += keys;
}

// The size of a reply tells a number array's length, but not how strings divide it.
std::optional<Value> askString(std::string_view path, const KnownValue& known) {
  if (!canPipeline()) return std::nullopt;
  const Key& key = known.key;
  const std::string room(known.room, 0);
  const std::vector<Reply> replies =
      exchange({call(RPC_DB_GET_VALUE, session.db, 0, path, Array{room.data(), room.size()},
                     room.size(), TID_STRING, FALSE),
                askHandle(path), askSummary(key.handle)});
  const Summary now = summaryIn(replies[2]);
  if (replies[0].status != DB_SUCCESS || handleIn(replies[1]) != key.handle ||
      now.length != key.length() || now.itemSize != key.info.item_size ||
      replies[0].array().size() != key.bytes()) {
    return std::nullopt;
  }
  return Value{key, std::string(replies[0].array())};
}

std::optional<Value> askNumbers(const std::string& path, const KnownValue& known) {
  Value value{known.key, std::string(known.room, 0)};
  KEY& info = value.key.info;
  INT size = known.room;
  const INT status =
      db_get_value(session.db, 0, path.c_str(), value.data.data(), &size, info.type, FALSE);
  if (status != DB_SUCCESS || size <= 0) return std::nullopt;
  value.data.resize(size);
  info.num_values = size / info.item_size;
  return value;
}

// Whether the directories are there, each with as many keys and the same last one, which a new key
// would be. These calls log nothing, where asking about each key would log each one that has gone.
bool probe(std::string_view path, const Tree& tree) {
  std::vector<Call> calls{askHandle(path)};
  std::vector<std::pair<const Tree::Node*, const Key*>> directories;
  std::map<INT, const Key*> lastOf;
  for (const Tree::Node& node : tree.nodes) lastOf[node.key.info.parent_keylist] = &node.key;
  for (const Tree::Node& node : tree.nodes) {
    if (node.key.info.type != TID_KEY) continue;
    const Key* last = node.children > 0 ? lastOf[node.key.info.data] : &node.key;
    if (!last) return false;
    directories.emplace_back(&node, last);
    calls.push_back(askSummary(node.key.handle));
    calls.push_back(askChild(node.key.handle, std::max(node.children - 1, 0)));
    calls.push_back(askSummary(last->handle));
  }
  const std::vector<Reply> replies = exchange(calls);
  const Reply* reply = replies.data();
  if (handleIn(*reply++) != tree.top()) return false;
  for (auto [directory, last] : directories) {
    const Summary own = summaryIn(*reply++);
    const HNDLE lastHandle = handleIn(*reply++);
    const Summary lastNow = summaryIn(*reply++);
    if (own.type != TID_KEY || own.length != directory->children) return false;
    if (own.length > 0 && (lastHandle != last->handle || lastNow.type != last->info.type)) {
      return false;
    }
  }
  return true;
}

bool sameShape(const KEY& a, const KEY& b) {
  return a.type == b.type && a.num_values == b.num_values && a.item_size == b.item_size &&
         a.parent_keylist == b.parent_keylist && (a.type != TID_KEY || a.data == b.data) &&
         strcmp(a.name, b.name) == 0 && (b.access_mode & MODE_READ);
}

// Makes a call, then in the same round trip brings the keys up to date. Empty if they have changed.
std::optional<Reply> callAndConfirm(Call first, Tree& tree) {
  std::vector<Call> calls;
  calls.push_back(std::move(first));
  for (const Tree::Node& node : tree.nodes) calls.push_back(askKey(node.key.handle));
  std::vector<Reply> replies = exchange(calls);
  for (size_t i = 0; i < tree.nodes.size(); i++) {
    Key& key = tree.nodes[i].key;
    const std::optional<Key> now = keyIn(replies[i + 1], key.handle);
    if (!now || !sameShape(key.info, now->info)) return std::nullopt;
    if (i > 0 && key.info.next_key != now->info.next_key) return std::nullopt;
    key = *now;
  }
  if (replies[0].status != DB_SUCCESS) return std::nullopt;
  tree.confirmed = Clock::now();
  return std::move(replies[0]);
}

template <typename Confirm>
const Tree* keepIf(std::string_view path, Confirm confirm) {
  const auto found = memory.trees.find(path);
  if (found == memory.trees.end()) return nullptr;
  if (confirm(found->second)) return &found->second;
  memory.trees.erase(found);
  return nullptr;
}

struct Forgetting : Part {
  void forget() override { forgetKeys(); }
} part;

}  // namespace

void rememberValue(std::string_view path, const Key& key) {
  const DWORD type = key.info.type;
  const bool plain = type == TID_STRING || key.info.item_size == rpc_tid_size(type);
  if (!plain || key.element >= 0 || key.bytes() == 0 || key.bytes() > kLargestValue ||
      !canTravelWhole(path)) {
    return void(memory.values.erase(std::string(path)));
  }
  makeRoom(1);
  memory.values[std::string(path)] = {key, align8(2 * key.bytes() + 256)};
}

std::optional<Value> recallValue(std::string_view path) {
  const auto found = memory.values.find(path);
  if (found == memory.values.end()) return std::nullopt;
  KnownValue& known = found->second;
  std::optional<Value> value =
      known.key.info.type == TID_STRING ? askString(path, known) : askNumbers(found->first, known);
  if (!value || value->data.size() > kLargestValue) {
    memory.values.erase(found);
  } else {
    known.room = std::max(known.room, align8(2 * value->data.size()));
  }
  return value;
}

size_t Tree::recordBytes() const {
  size_t bytes = 0;
  for (const Node& node : nodes) bytes += node.key.info.type == TID_KEY ? 0 : node.key.bytes();
  return bytes;
}

void rememberTree(std::string_view path, Tree tree) {
  if (!canTravelWhole(path)) return;
  makeRoom(tree.nodes.size());
  memory.trees[std::string(path)] = std::move(tree);
}

const Tree* rememberedTree(std::string_view path) {
  return keepIf(path, [](const Tree&) { return true; });
}

const Tree* recallTree(std::string_view path) {
  return keepIf(path, [&](Tree& tree) {
    if (Clock::now() - tree.confirmed > kFresh && !probe(path, tree)) return false;
    const std::optional<Reply> found = callAndConfirm(askHandle(path), tree);
    return found && handleIn(*found) == tree.top();
  });
}

const Tree* readTree(std::string_view path, std::string& record) {
  return keepIf(path, [&](Tree& tree) {
    // A record's calls follow links without end, so the probe must rule out a new one first.
    if (!probe(path, tree)) return false;
    const INT bytes = tree.recordBytes();
    const Reply size = exchange({call(RPC_DB_GET_RECORD_SIZE, session.db, tree.top(), kPacked)})[0];
    if (size.status != DB_SUCCESS || size.at<INT>(0) != bytes) return false;
    const std::optional<Reply> read =
        callAndConfirm(call(RPC_DB_GET_RECORD, session.db, tree.top(), bytes, kPacked), tree);
    if (read) record = read->array();
    return read && record.size() == tree.recordBytes();
  });
}

bool writeTree(std::string_view path, const std::string& record) {
  return keepIf(path, [&](Tree& tree) {
    const Array data{record.data(), record.size()};
    return callAndConfirm(call(RPC_DB_SET_RECORD, session.db, tree.top(), data, data.size, kPacked),
                          tree)
        .has_value();
  });
}

void forgetKeys() {
  memory = {};
  forgetDirectories();
}

}  // namespace remote
