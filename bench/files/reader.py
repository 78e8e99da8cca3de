# Reads a run with MIDAS's Python reader, touching one bank of each event.
import sys
import time

from midas.file_reader import MidasFile

start, cpu_start = time.perf_counter(), time.process_time()
total = 0
for event in MidasFile(sys.argv[1], use_numpy=True):
    if event.header.event_id == 1:
        total += int(event.banks["ADC0"].data[0])
print(total, time.perf_counter() - start, time.process_time() - cpu_start)
