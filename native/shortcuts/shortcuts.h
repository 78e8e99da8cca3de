// This folder goes round libmidas's public calls, for speed through mserver. A plain build has
// only none.cc of it, and the twins in odb/ and events/ do the work.
#pragma once

#include "../events/buffer.h"
#include "../odb/access.h"

namespace shortcuts {

// Null where the short cuts are left out, switched off, or do not fit this MIDAS.
std::unique_ptr<OdbAccess> pipelinedOdb();
std::unique_ptr<Buffer> pipelinedBuffer(INT handle, size_t size);

}  // namespace shortcuts
