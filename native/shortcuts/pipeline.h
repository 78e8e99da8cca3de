// Several calls to mserver at once. libmidas waits for each reply before it sends the next call,
// but mserver reads calls from a queue and answers them in order.
#pragma once

#include "../core/calls.h"

namespace pipeline {

using calls::Array;
using calls::Call;
using calls::call;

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
};

// So many calls of three numbers travel together.
constexpr size_t kCallsPerRound = 14;
constexpr size_t kRoundBytes = kCallsPerRound * 32;

// Keeps other programs from taking mserver for dead. It has no reply: put it in front of a call.
Call signOfLife();

// False with MIDAS_DAQ_PLAIN_CALLS=1, and with a MIDAS that the wrap or the formats do not fit.
bool available();
// One reply for each call.
std::vector<Reply> exchange(const std::vector<Call>& calls);

}  // namespace pipeline
