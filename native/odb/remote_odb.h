// The ODB through mserver, by libmidas's public calls. Most round trips would go into finding a key
// and learning its type, so what was seen last time is assumed, and confirmed along with the data.
#pragma once

#include <map>
#include <mutex>

#include "access.h"

class RemoteOdb : public OdbAccess {
 public:
  void requireRoom(size_t, size_t) override {}
  bool hasRoomAfter(HNDLE key) override;
  bool canRace() const override { return true; }
  size_t leap(std::string_view path, size_t& targetBytes) override;
  void noteDirectory(std::string_view path, size_t targetBytes) override;
  void noteKey(std::string_view path, const Key& key) override;
  std::optional<Value> recall(std::string_view path) override;
  void forgetKeys() override;

 protected:
  // Whether mserver may be given this path in one piece. It puts a link's target before the rest of
  // a path in 256 bytes, and crashes or finds another key if they do not fit. So the way to the
  // key's directory must have been seen.
  bool canTravelWhole(std::string_view path);

 private:
  std::optional<size_t> targetBytesAbove(std::string_view path);

  // The directories that were found name by name, with the bytes of the link targets on their way.
  std::mutex mutex;
  std::map<std::string, size_t, std::less<>> directories;
  // Numbers and arrays of them, as last seen.
  std::map<std::string, Key, std::less<>> numbers;
  // The area of keys is known to reach this far.
  HNDLE reached = 0;
  std::optional<bool> canAskArea;
};
