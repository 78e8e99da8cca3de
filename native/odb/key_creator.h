// Creates one batch's keys, without harm to an ODB that turns out to be full.
#pragma once

#include "write.h"

class KeyCreator {
 public:
  // For each key that is to be created, before any is. Throws if its directory is protected.
  void announce(std::string_view path);
  // Throws, with nothing changed, if it can tell that the writes will not fit.
  void requireRoom(const std::vector<Write>& writes) const;
  // Throws if creating the keys would hold the lock for seconds.
  void requireQuick(const std::vector<Write>& writes) const;
  Key create(std::string_view path, DWORD type);
  // Deletes what was created. False if MIDAS did not allow that.
  bool undo();
  // Gives each key that undo() had to leave a value that can be read.
  void mendLeftovers();

 private:
  void rehearse(const std::vector<Write>& writes) const;

  std::vector<HNDLE> created, leftovers;
  std::optional<std::string> announcedPath, directoryPath;
  Key directory;
  size_t deepest = 0;
  // MIDAS deletes no key below a watch, so there a failure cannot be undone.
  bool belowWatch = false;
};
