// MIDAS's remote calls as they travel, for those that the addon sends itself.
#pragma once

#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "session.h"

#include <mrpc.h>

namespace calls {

using Call = std::string;

struct Array {
  const void* data;
  size_t size;
};

struct Parameter {
  int type, flags;
  size_t size = 0;
};
constexpr Parameter kInt{TID_INT32, RPC_IN};
constexpr Parameter kText{TID_STRING, RPC_IN}, kTextOut{TID_STRING, RPC_OUT};

// Whether libmidas's own table gives the routine these parameters. Ask before encoding any call.
inline bool formatFits(INT routine, const std::vector<Parameter>& parameters) {
  const RPC_LIST* entry = rpc_get_internal_list(1);
  while (entry->id && entry->id != routine) entry++;
  if (!entry->id) return false;
  const auto* theirs = entry->param;
  for (const auto& [type, flags, size] : parameters) {
    if (theirs->tid != type || theirs->flags != flags || static_cast<size_t>(theirs->n) != size) {
      return false;
    }
    theirs++;
  }
  return theirs->tid == 0;
}

inline void append(Call& call, INT number) {
  const INT padded[] = {number, 0};
  call.append(reinterpret_cast<const char*>(padded), sizeof padded);
}

inline void append(Call& call, std::string_view text) {
  call.append(text).append(8 - text.size() % 8, 0);
}

inline void append(Call& call, Array array) {
  append(call, static_cast<INT>(ALIGN8(array.size)));
  call.append(static_cast<const char*>(array.data), array.size).append(-array.size % 8, 0);
}

// Takes the routine's input parameters.
template <typename... Inputs>
Call call(DWORD routine, const Inputs&... inputs) {
  NET_COMMAND_HEADER header{routine, 0};
  Call bytes(sizeof header, 0);
  (append(bytes, inputs), ...);
  header.param_size = bytes.size() - sizeof header;
  memcpy(bytes.data(), &header, sizeof header);
  return bytes;
}

// How this MIDAS introduces itself to another client.
inline std::string greeting() { return std::to_string(rpc_get_hw_type()) + " " + cm_get_version(); }

}  // namespace calls
