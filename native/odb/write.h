// One key's share of a batch of writes.
#pragma once

#include <optional>

#include "keys.h"

// As lib/backend/wire.ts encodes it: followed by the path and the data, each padded to 8 bytes.
struct WriteHeader {
  int32_t foundType, foundLength, foundItemSize, type, itemSize, count, index, pathBytes;
};

struct Write : WriteHeader {
  std::string_view path;
  char* data;
  Key key;
  std::vector<char> oldData;

  size_t bytes() const { return static_cast<size_t>(itemSize) * count; }
  bool creates() const { return foundType == 0; }
  size_t newSize() const {
    return bytes() + (index < 0 ? 0 : static_cast<size_t>(index) * itemSize);
  }
  bool reallocates() const {
    return creates() || (index < 0 ? newSize() != key.bytes() : newSize() > key.bytes());
  }
  // Whether `key` is what JavaScript encoded the value for.
  bool suitsKey() const {
    return static_cast<int>(key.info.type) == foundType &&
           (foundType == TID_KEY ||
            (key.length() == foundLength && key.info.item_size == foundItemSize));
  }
  void requireAccess() const {
    if (!(key.info.access_mode & MODE_WRITE) || (key.info.access_mode & MODE_EXCLUSIVE)) {
      throw Failure{DB_NO_ACCESS, "", std::string(path)};
    }
  }
};
