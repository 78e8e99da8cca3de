"""MIDAS's Python client in the benchmark. See worker.js for the tasks."""
import sys
import time

import midas
import midas.client
import midas.event

VALUE = "/Bench/Settings/Value"
client = midas.client.MidasClient("bench_py")


def now():
    return time.monotonic_ns() / 1000


def per_call(work):
    for span in (50e3, 300e3):
        start, calls = now(), 0
        while now() - start < span:
            work()
            calls += 1
    return (now() - start) / calls


def producer(size):
    buffer, samples = client.open_event_buffer("SYSTEM"), [0] * (size // 4)

    def send():
        event = midas.event.Event()
        event.header.event_id, event.header.trigger_mask = 1, 0
        event.header.serial_number, event.header.timestamp = 0, int(time.time())
        event.create_bank("DATA", midas.TID_UINT32, samples)
        client.send_event(buffer, event)

    return buffer, send


def publish():
    values = [0] * 64
    return per_call(lambda: [client.odb_set("/Bench/Variables/" + name, values) for name in "ABCD"])


def hotlink(count=2000):
    latencies = []
    client.odb_watch("/Bench/Settings/Stamp", lambda _, path, stamp: latencies.append(now() - stamp))
    while len(latencies) < count:
        client.communicate(100)
    return sorted(latencies[count // 2 : count])[count // 4]


def receive(count=2000):
    buffer, send = producer(1000)
    client.register_event_request(buffer)
    for _ in range(count):
        send()
    start = now()
    for _ in range(count):
        assert len(client.receive_event(buffer).banks["DATA"].data) == 250
    return (now() - start) / count


TASKS = {
    "read": lambda: per_call(lambda: client.odb_get(VALUE)),
    "write": lambda: per_call(lambda: client.odb_set(VALUE, 1.5)),
    "publish": publish,
    "hotlink": hotlink,
    "send1k": lambda: per_call(producer(1000)[1]),
    "send100k": lambda: per_call(producer(100000)[1]),
    "receive": receive,
}

print("result", TASKS[sys.argv[1]]())
client.disconnect()
