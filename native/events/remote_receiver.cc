#include "remote_receiver.h"

#include <algorithm>

namespace {

constexpr size_t kMostAsks = 500;
constexpr size_t kBytesWanted = 512 * 1024;

}  // namespace

INT RemoteReceiver::receive(INT handle, char* to, INT* size) {
  if (arrived.empty()) fetch(handle, *size);
  const remote::Reply reply = std::move(arrived.front());
  arrived.pop_front();
  *size = reply.status == BM_SUCCESS ? reply.array().copy(to, *size) : 0;
  return reply.status;
}

// The number of calls follows what the last ones brought, so an empty buffer costs one.
void RemoteReceiver::fetch(INT handle, INT largest) {
  const remote::Call ask = remote::call(RPC_BM_RECEIVE_EVENT, handle, largest, BM_NO_WAIT);
  std::vector<remote::Reply> replies = remote::exchange(std::vector(asks, ask));
  size_t events = 0, bytes = 1;
  for (remote::Reply& reply : replies) {
    if (reply.status == BM_SUCCESS) {
      events++;
      bytes += reply.data.size();
    }
    if (reply.status != BM_ASYNC_RETURN || &reply == &replies.back()) {
      arrived.push_back(std::move(reply));
    }
  }
  const size_t wanted = events == asks ? 4 * events : events + 1;
  asks = std::clamp<size_t>(std::min(wanted, events * kBytesWanted / bytes), 1, kMostAsks);
}
