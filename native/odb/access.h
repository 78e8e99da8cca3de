// What differs between the ODB in shared memory, which this class reaches, and the ODB through
// mserver. One implementation is chosen at connect.
#pragma once

#include <functional>
#include <memory>

#include "write.h"

// A key that a read has met, and the place for its data.
struct Listed {
  Key key;
  size_t at, bytes;
  int depth;
};

struct Value {
  // Its type, length and item size are confirmed; its handle, mode and time are not.
  Key key;
  std::string data;
};

class OdbAccess {
 public:
  virtual ~OdbAccess() = default;

  // Calls visit(child) in ODB order.
  virtual void forEachChild(const Key& directory, const std::function<void(const Key&)>& visit);
  // Copies each key's data. With `wholeTree`, they are all of a directory, which has no link.
  virtual void fetch(const std::vector<Listed>& listing, bool wholeTree, char* to);
  // Throws DB_FULL if it can tell that so many bytes of keys and of data will not fit.
  virtual void requireRoom(size_t keys, size_t data);
  // Where that cannot be told: whether this new key leaves enough room behind it.
  virtual bool hasRoomAfter(HNDLE) { return true; }
  // The path of the last key that did not.
  std::string overflow;
  // Whether another client can change a key between two calls, for want of a lock.
  virtual bool canRace() const { return false; }

  // The rest saves round trips. How much of the path may be looked up in one call, adding the bytes
  // of the link targets on that way:
  virtual size_t leap(std::string_view, size_t& /*targetBytes*/) { return 0; }
  virtual void noteDirectory(std::string_view, size_t /*targetBytes*/) {}
  // These three are for the JavaScript thread only.
  virtual void noteKey(std::string_view, const Key&) {}
  virtual std::optional<Value> recall(std::string_view) { return std::nullopt; }
  virtual void forgetKeys() {}
  // Writes a batch that needs no undoing, as commit() would. Empty for any other.
  virtual std::optional<bool> overwrite(std::vector<Write>&) { return std::nullopt; }
};

inline auto& odb = immortal<std::unique_ptr<OdbAccess>>();

// libmidas corrupts the ODB when it runs out of room halfway through creating a key.
constexpr size_t kReserve = 4096;
