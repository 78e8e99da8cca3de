#include "remote_keys.h"

#include <unordered_map>
#include <utility>

namespace remote {

HNDLE handleIn(const Reply& reply) { return reply.status == DB_SUCCESS ? reply.at<HNDLE>(0) : 0; }

std::optional<Key> keyIn(const Reply& reply, HNDLE handle) {
  if (reply.status != DB_SUCCESS) return std::nullopt;
  return Key{handle, reply.at<KEY>(0)};
}

Summary summaryIn(const Reply& reply) {
  if (reply.status != DB_SUCCESS) return {};
  const std::string name = reply.data.c_str();
  const size_t numbers = align8(name.size() + 1);
  return {name, reply.at<DWORD>(numbers), reply.at<INT>(numbers + 8), reply.at<INT>(numbers + 16)};
}

std::vector<Key> childrenOf(const Key& directory) {
  std::vector<HNDLE> handles;
  for (size_t most = 8, asked = 0; handles.size() == asked; most *= 4) {
    std::vector<Call> calls;
    while (asked < most) calls.push_back(askChild(directory.handle, asked++));
    for (const Reply& reply : exchange(calls)) {
      if (reply.status == DB_NO_MORE_SUBKEYS) break;
      check(reply.status);
      handles.push_back(handleIn(reply));
    }
  }
  std::vector<Call> calls;
  for (HNDLE handle : handles) calls.push_back(askKey(handle));
  const std::vector<Reply> replies = exchange(calls);
  std::unordered_map<HNDLE, std::optional<Key>> asked;
  for (size_t i = 0; i < handles.size(); i++) asked[handles[i]] = keyIn(replies[i], handles[i]);
  // The keys' own chain decides, since another client may have changed the directory meanwhile.
  std::vector<Key> children;
  for (HNDLE next = handles.empty() ? 0 : handles[0]; next; next = children.back().info.next_key) {
    const std::optional<Key> child = std::exchange(asked[next], std::nullopt);
    children.push_back(child ? *child : keyAt(next));
  }
  return children;
}

}  // namespace remote
