// Many calls to mserver in one round trip. libmidas waits for each reply before it sends the next
// call, but mserver reads calls from a queue and answers them in order.
#pragma once

#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "../core/session.h"

#include <mrpc.h>

namespace remote {

// A call as it travels. Equal calls have equal bytes.
using Call = std::string;

struct Array {
  const void* data;
  size_t size;
};

struct Reply {
  INT status = 0;
  std::string data;

  // The output parameter that starts at `offset`.
  template <typename T>
  T at(size_t offset) const {
    if (offset + sizeof(T) > data.size()) throw Failure{RPC_NET_ERROR, "mserver's reply is short"};
    T value;
    memcpy(&value, &data[offset], sizeof value);
    return value;
  }
  // The first output parameter, if it is an array.
  std::string_view array() const;
  bool operator==(const Reply& other) const { return status == other.status && data == other.data; }
};

void append(Call& call, INT number);
void append(Call& call, std::string_view text);
void append(Call& call, Array array);

// Takes the input parameters that formats.cc lists for the routine.
template <typename... Inputs>
Call call(DWORD routine, const Inputs&... inputs) {
  NET_COMMAND_HEADER header{routine, 0};
  Call bytes(sizeof header, 0);
  (append(bytes, inputs), ...);
  header.param_size = bytes.size() - sizeof header;
  memcpy(bytes.data(), &header, sizeof header);
  return bytes;
}

// False locally, and with a MIDAS version that the guard or the formats do not fit.
bool canPipeline();
// One reply for each call. That of a call flagged RPC_NO_REPLY may be left with the status 0.
std::vector<Reply> exchange(const std::vector<Call>& calls);

// These wait no longer than libmidas does for a reply. On false, the connection is reported lost.
bool sendAll(int socket, std::string_view bytes);
bool giveUp(int socket, bool timedOut);
Clock::duration patience();
[[noreturn]] void throwLost();

}  // namespace remote
