#include "formats.h"

#include <mrpc.h>

#include <algorithm>
#include <cstdlib>
#include <map>
#include <string_view>
#include <vector>

namespace remote {
namespace {

struct Parameter {
  int type, flags;
  size_t size = 0;
};

constexpr Parameter kInt{TID_INT32, RPC_IN}, kIntOut{TID_INT32, RPC_OUT};
constexpr Parameter kSize{TID_INT32, RPC_IN | RPC_OUT}, kType{TID_UINT32, RPC_IN};
constexpr Parameter kText{TID_STRING, RPC_IN}, kTextOut{TID_STRING, RPC_OUT};
constexpr Parameter kArray{TID_ARRAY, RPC_IN | RPC_VARARRAY};
constexpr Parameter kArrayOut{TID_ARRAY, RPC_OUT | RPC_VARARRAY};
constexpr Parameter kArrayBoth{TID_ARRAY, RPC_IN | RPC_OUT | RPC_VARARRAY};

const std::map<INT, std::vector<Parameter>> kFormats = {
    {RPC_CM_TIME, {{TID_UINT32, RPC_OUT}}},
    {RPC_DB_FIND_LINK, {kInt, kInt, kText, kIntOut}},
    {RPC_DB_ENUM_LINK, {kInt, kInt, kInt, kIntOut}},
    {RPC_DB_GET_LINK, {kInt, kInt, {TID_STRUCT, RPC_OUT, sizeof(KEY)}}},
    {RPC_DB_GET_KEY_INFO, {kInt, kInt, kTextOut, kInt, kIntOut, kIntOut, kIntOut}},
    {RPC_DB_GET_VALUE, {kInt, kInt, kText, kArrayBoth, kSize, kType, {TID_BOOL, RPC_IN}}},
    {RPC_DB_GET_DATA, {kInt, kInt, kArrayOut, kSize, kType}},
    {RPC_DB_SET_DATA, {kInt, kInt, kArray, kInt, kInt, kType}},
    {RPC_DB_GET_RECORD_SIZE, {kInt, kInt, kInt, kIntOut}},
    {RPC_DB_GET_RECORD, {kInt, kInt, kArrayOut, kSize, kInt}},
    {RPC_DB_SET_RECORD, {kInt, kInt, kArray, kInt, kInt}},
    {RPC_BM_GET_BUFFER_INFO, {kInt, {TID_STRUCT, RPC_OUT, sizeof(BUFFER_HEADER)}}},
    {RPC_BM_SEND_EVENT, {kInt, kArray, kInt, kInt}},
    {RPC_BM_FLUSH_CACHE, {kInt, kInt}},
    {RPC_BM_RECEIVE_EVENT, {kInt, kArrayOut, kSize, kInt}},
};

}  // namespace

bool formatFits(INT routine) {
  const char* plain = std::getenv("MIDAS_DAQ_PLAIN_CALLS");
  if (plain && std::string_view(plain) == "1") return false;
  const RPC_LIST* entry = rpc_get_internal_list(1);
  while (entry->id && entry->id != routine) entry++;
  if (!entry->id) return false;
  const auto* theirs = entry->param;
  for (const Parameter& ours : kFormats.at(routine)) {
    if (theirs->tid != ours.type || theirs->flags != ours.flags ||
        static_cast<size_t>(theirs->n) != ours.size) {
      return false;
    }
    theirs++;
  }
  return theirs->tid == 0;
}

bool allFormatsFit() {
  return std::all_of(kFormats.begin(), kFormats.end(),
                     [](const auto& format) { return formatFits(format.first); });
}

}  // namespace remote
