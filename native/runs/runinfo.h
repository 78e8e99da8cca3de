// What the ODB says about the transition that is under way, and this client's own entry there.
#pragma once

#include <string>
#include <vector>

#include "../core/session.h"

constexpr char kInProgress[] = "/Runinfo/Transition in progress";
constexpr char kRequested[] = "/Runinfo/Requested transition";

// 0 for a key that is missing.
INT readWord(const char* path, HNDLE directory = 0);
void writeWord(const char* path, INT value);

// One handler on the list of the program that asked for a transition.
struct Call {
  std::string client, host;
  // 0 for that program's own.
  INT port, sequence;
  bool begun, done, failed;
};
// By rising sequence number. Empty until the list has been made.
std::vector<Call> callsOf(int transition);

// A key below anyone's watch cannot be deleted, and a client's entry is below /System. So a key
// that cannot go is renamed, and renamed back when it is wanted again.
void hideOwnKey(const std::string& name);
void restoreOwnKey(const std::string& name);
void writeOwnKey(const std::string& name, const std::vector<INT>& values);
