// Defines wrap_<name>, which the linker's --wrap puts between libmidas and one of its own C++
// functions, and declares the original as real_<name>. scripts/guards.js lists the symbols.
#pragma once

// Weak, so that a MIDAS version with other signatures still loads, without that guard.
#define WRAP(result, name, symbol, parameters)             \
  result real_##name parameters __asm__("__real_" symbol)  \
      __attribute__((weak, visibility("default")));        \
  result wrap_##name parameters __asm__("__wrap_" symbol); \
  result wrap_##name parameters
