// Only in a plain build: see scripts/find-midas.js.
#include "shortcuts.h"

std::unique_ptr<OdbAccess> shortcuts::pipelinedOdb() { return nullptr; }
std::unique_ptr<Buffer> shortcuts::pipelinedBuffer(INT, size_t) { return nullptr; }
