// Reads a run with MIDAS's midasio, touching one bank of each event.
#include <chrono>
#include <cstdio>
#include <cstring>
#include <ctime>

// From its source, since the midasio in libmidas may have been built without gzip.
#define HAVE_LIBZ 1
#include "midasio.cxx"

int main(int, char** argv) {
  TMReaderInterface::fgTrace = false;
  const auto start = std::chrono::steady_clock::now();
  const std::clock_t cpuStart = std::clock();
  TMReaderInterface* reader = TMNewReader(argv[1]);
  unsigned long long sum = 0;
  while (TMEvent* event = TMReadEvent(reader)) {
    if (const TMBank* bank = event->event_id == 1 ? event->FindBank("ADC0") : nullptr) {
      uint16_t first;
      std::memcpy(&first, event->GetBankData(bank), sizeof first);
      sum += first;
    }
    delete event;
  }
  reader->Close();
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
  std::printf("%llu %f %f\n", sum, seconds.count(),
              static_cast<double>(std::clock() - cpuStart) / CLOCKS_PER_SEC);
}
