// The C++ side of the benchmark: does one task and prints its figure. See worker.js for the tasks.
#include <midas.h>
#include <mvodb.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstring>
#include <functional>
#include <string>
#include <vector>

static HNDLE db;
static const char* kValue = "/Bench/Settings/Value";
static const char* kStamp = "/Bench/Settings/Stamp";
static std::vector<double> latencies;
static long operations = 0;

static double now() {
  return std::chrono::duration<double, std::micro>(
             std::chrono::steady_clock::now().time_since_epoch())
      .count();
}

static void require(INT status) {
  if (status == SUCCESS || status == BM_CREATED) return;
  std::fprintf(stderr, "MIDAS status %d\n", status);
  std::exit(1);
}

template <typename Work>
static double perCall(Work work, std::function<void()> finish = nullptr) {
  const int kBurst = rpc_is_remote() ? 5 : 50;
  double result = 0;
  for (double span : {150e3, 300e3}) {
    const double start = now();
    long calls = 0;
    for (; now() - start < span; calls += kBurst) {
      for (int i = 0; i < kBurst; i++) work();
    }
    if (finish) finish();
    result = (now() - start) / calls;
    operations += calls;
  }
  return result;
}

static INT openBuffer() {
  INT buffer;
  require(bm_open_buffer("SYSTEM", DEFAULT_BUFFER_SIZE, &buffer));
  require(bm_set_cache_size(buffer, 256 * 1024, MIN_WRITE_CACHE_SIZE));
  return buffer;
}

struct Producer {
  INT buffer;
  std::vector<uint32_t> samples;
  std::vector<uint64_t> event = std::vector<uint64_t>(samples.size() / 2 + 16);
  DWORD serial = 0;

  void send() {
    auto header = reinterpret_cast<EVENT_HEADER*>(event.data());
    bm_compose_event(header, 1, 0, 0, serial++);
    bk_init32a(header + 1);
    uint32_t* data;
    bk_create(header + 1, "DATA", TID_UINT32, reinterpret_cast<void**>(&data));
    samples[0] = serial;
    std::memcpy(data, samples.data(), samples.size() * 4);
    bk_close(header + 1, data + samples.size());
    header->data_size = bk_size(header + 1);
    require(bm_send_event(buffer, header, 0, BM_WAIT));
  }

  void flush() {
    // As TMFE does: the handle 0 is mserver's event socket.
    if (rpc_is_remote()) require(bm_flush_cache(0, BM_WAIT));
    require(bm_flush_cache(buffer, BM_WAIT));
  }
};

// The time includes getting the last event into the buffer.
static double sendEvents(size_t bytes) {
  Producer producer{openBuffer(), std::vector<uint32_t>(bytes / 4)};
  return perCall([&] { producer.send(); }, [&] { producer.flush(); });
}

static double receiveEvents() {
  // Through mserver, each event takes C++ a round trip.
  const int count = std::getenv("SLOW_LINK") ? 100 : rpc_is_remote() ? 2000 : 25000;
  const int warmUps = rpc_is_remote() ? 2 : 8, rounds = 2 * warmUps;
  Producer producer{openBuffer(), std::vector<uint32_t>(250)};
  INT request;
  require(bm_request_event(producer.buffer, EVENTID_ALL, TRIGGER_ALL, GET_ALL, &request, nullptr));
  std::vector<uint64_t> event(1024);
  double total = 0;
  for (int round = 0; round < warmUps + rounds; round++) {
    for (int i = 0; i < count; i++) producer.send();
    producer.flush();
    const double start = now();
    for (int i = 0; i < count; i++) {
      INT size = event.size() * 8;
      while (bm_receive_event(producer.buffer, event.data(), &size, BM_NO_WAIT) ==
             BM_ASYNC_RETURN) {
        producer.flush();
        size = event.size() * 8;
      }
      auto header = reinterpret_cast<EVENT_HEADER*>(event.data());
      uint32_t* data;
      bk_locate(header + 1, "DATA", &data);
      require(data[0] == header->serial_number + 1);
    }
    if (round >= warmUps) total += now() - start;
    operations += count;
  }
  return total / (count * rounds);
}

static double medianOfSecondHalf() {
  std::sort(latencies.begin() + latencies.size() / 2, latencies.end());
  return latencies[latencies.size() * 3 / 4];
}

static double hotlink(size_t count) {
  HNDLE key;
  require(db_find_key(db, 0, kStamp, &key));
  auto onChange = [](INT, INT changed, INT, void*) {
    double stamp;
    INT size = sizeof stamp;
    db_get_data(db, changed, &stamp, &size, TID_DOUBLE);
    latencies.push_back(now() - stamp);
  };
  require(db_watch(db, key, onChange, nullptr));
  while (latencies.size() < count) cm_yield(1000);
  return medianOfSecondHalf();
}

// The other process of the hotlink task, for all three listeners. Runs until it is stopped.
static double stamp() {
  for (int i = 0; i < 600000 && !cm_is_ctrlc_pressed(); i++) {
    const double time = now();
    require(db_set_value(db, 0, kStamp, &time, sizeof time, 1, TID_DOUBLE));
    usleep(1000);
    if (i % 1000 == 0) cm_yield(0);
  }
  return 0;
}

// Plays operator and device for the watchdog frontend: from writing Armed to reading the command.
static double arm() {
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
  socklen_t length = sizeof address;
  require(bind(listener, reinterpret_cast<sockaddr*>(&address), length) == 0 &&
          listen(listener, 1) == 0);
  getsockname(listener, reinterpret_cast<sockaddr*>(&address), &length);
  const std::string port = std::to_string(ntohs(address.sin_port));
  require(db_set_value_string(db, 0, "/Equipment/ARDUINO_WD/Settings/Port", &port));
  const int device = accept(listener, nullptr, nullptr);
  auto serveUntil = [&](const char* wanted) {
    for (char command[64];;) {
      require(read(device, command, sizeof command) > 0);
      const double time = now();
      require(write(device, "END\r\n", 5) == 5);
      if (std::strncmp(command, wanted, std::strlen(wanted)) == 0) return time;
    }
  };
  constexpr INT kCount = 3000;
  for (INT i = 0; i < kCount; i++) {
    serveUntil("TRIGGERED");
    usleep(1000);
    const INT armed = i % 2;
    const double start = now();
    require(db_set_value(db, 0, "/Equipment/ARDUINO_WD/Settings/Armed", &armed, sizeof armed, 1,
                         TID_INT32));
    latencies.push_back(serveUntil(armed ? "ARM" : "DISARM") - start);
  }
  return medianOfSecondHalf();
}

static void connect() {
  std::string host, experiment;
  cm_get_environment(&host, &experiment);
  require(cm_connect_experiment(host.c_str(), experiment.c_str(), "bench_cxx", nullptr));
  cm_set_msg_print(MT_ALL, 0, nullptr);
  cm_get_experiment_database(&db, nullptr);
}

static double run(const std::string& task) {
  double value = 0;
  INT size = sizeof value;
  if (task == "read")
    return perCall([&] { require(db_get_value(db, 0, kValue, &value, &size, TID_DOUBLE, FALSE)); });
  if (task == "write")
    return perCall([&] { require(db_set_value(db, 0, kValue, &++value, size, 1, TID_DOUBLE)); });
  if (task == "publish") {
    MVOdb* variables = MakeMidasOdb(db)->Chdir("Bench/Variables");
    std::vector<int> values(64);
    return perCall([&] {
      values[0]++;
      for (const char* name : {"A", "B", "C", "D"}) variables->WIA(name, values);
    });
  }
  if (task == "hotlink") return hotlink(2000);
  if (task == "arm") return arm();
  if (task == "stamp") return stamp();
  if (task == "send1k") return sendEvents(1000);
  if (task == "send100k") return sendEvents(100000);
  if (task == "receive") return receiveEvents();
  if (task == "idle") return 0;
  require(task == "connect");
  const double start = now();
  for (int i = 0; i < 10; i++) cm_disconnect_experiment(), connect();
  return (now() - start) / 10;
}

int main(int argc, char** argv) {
  require(argc == 2);
  connect();
  const double result = run(argv[1]);
  std::printf("result %f %ld\n", result, operations);
  cm_disconnect_experiment();
}
