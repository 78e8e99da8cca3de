// A process can load several installed copies of the addon, each with a libmidas of its own. MIDAS
// knows a client by its process, so a second connection would replace the first in silence.
#pragma once

#include <string>

namespace copies {

// Takes the process's one connection, or gives the file of the copy that has it.
std::string claim();
void release();

}  // namespace copies
