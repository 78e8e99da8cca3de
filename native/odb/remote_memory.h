// Through mserver, most round trips go into finding a key and learning its type. So what was seen
// last time is assumed, and asked about along with the data. Nothing is used unless mserver
// confirms it; otherwise it is forgotten, and the caller takes the long way. For the JavaScript
// thread only.
#pragma once

#include "remote_keys.h"

namespace remote {

struct Value {
  // Its type, length and item size are confirmed; its handle, mode and time are not.
  Key key;
  std::string data;
};

void rememberValue(std::string_view path, const Key& key);
// One round trip.
std::optional<Value> recallValue(std::string_view path);

// A directory and all below it, in ODB order, without any link. Its data travels as one record,
// which mserver reads or writes under one lock.
struct Tree {
  struct Node {
    Key key;
    int children = 0;
  };
  std::vector<Node> nodes;
  Clock::time_point confirmed{};

  HNDLE top() const { return nodes[0].key.handle; }
  size_t recordBytes() const;
};

void rememberTree(std::string_view path, Tree tree);
// As it was last seen.
const Tree* rememberedTree(std::string_view path);
// These give the remembered tree with its keys as they are now, or null if it has changed.
const Tree* recallTree(std::string_view path);
const Tree* readTree(std::string_view path, std::string& record);
// False if the tree has changed since it was recalled. Its keys must then be written again.
bool writeTree(std::string_view path, const std::string& record);

// For our own changes of structure, about which mserver would log a wrong assumption.
void forgetKeys();

}  // namespace remote
